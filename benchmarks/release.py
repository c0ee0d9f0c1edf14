"""This checkout against a release, whose source comes from the repository's history.

Run as a program, it runs the commands that it is sent, so that two versions can take turns without starting again.
"""

import contextlib
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "2cc586d"
ROOT = Path(__file__).resolve().parents[1]
_scratch = tempfile.TemporaryDirectory()


@functools.cache
def versions():
    """The environments that select each version. Each keeps its kernels for the length of the benchmark."""
    folder = Path(_scratch.name)
    archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
        packed.extractall(folder, filter="data")
    cache = os.environ.get("NUMBA_CACHE_DIR") or str(folder / "cache")
    return {
        name: {"PYTHONPATH": str(source / "src"), "NUMBA_CACHE_DIR": cache}
        for name, source in (("now", ROOT), ("released", folder))
    }


def without_avx512():
    """The environment in which Numba compiles as for a processor without it; None if this is one."""
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    if not features.get("avx512f"):
        return None
    return {"NUMBA_CPU_FEATURES": features.flatten().replace("+avx512", "-avx512").replace("+evex512", "-evex512")}


def run_quietly(arguments):
    from survborrow.cli.app import app

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        app(list(map(str, arguments)), standalone_mode=False)


@contextlib.contextmanager
def running(environment):
    """Gives a function that has a command run by a process with these variables, and waits for it."""
    command, pipes = [sys.executable, __file__], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | environment, text=True, **pipes) as process:

        def run(arguments):
            print(json.dumps(list(map(str, arguments))), file=process.stdin, flush=True)
            if not process.stdout.readline():
                sys.exit(f"{arguments} failed")

        yield run


if __name__ == "__main__":
    for line in sys.stdin:
        run_quietly(json.loads(line))
        print("done", flush=True)
