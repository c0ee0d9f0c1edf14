"""Stamp a build with its commit, so that an installed copy can record that in its results."""

import runpy
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class StampCommit(BuildHookInterface):
    def initialize(self, version, build_data):
        project, self.folder = Path(self.root), tempfile.TemporaryDirectory()
        module = runpy.run_path(str(project / "src" / "survborrow" / "base" / "commit.py"))
        if version != "editable" and (commit := module["checked_out"](project)):
            stamp = Path(self.folder.name) / module["STAMP"]
            stamp.write_text(commit)
            package = "src/survborrow" if self.target_name == "sdist" else "survborrow"
            build_data["force_include"][str(stamp)] = f"{package}/base/{stamp.name}"

    def finalize(self, version, build_data, artifact_path):
        self.folder.cleanup()
