"""Set up .venv, and run one or more of the project's tasks in it, on any system: python tasks.py demo

CONTRIBUTING.md says what each is for. What follows `--` goes to the task's last command, as in
python tasks.py test -- tests/data
"""

from __future__ import annotations  # so that an old Python gets as far as the message about it

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTRAS = ("arviz", "cluster", "explorer", "parquet")
STUDIES = (
    *("accuracy", "studies_accuracy", "false_alarms", "model_checks", "estimand_coverage", "search_coverage"),
    *("predictive_accuracy", "estimand_accuracy", "curve_accuracy"),
)
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # so that test processes do not fight over cores
PYTEST = ("-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal")


class Environment:
    def __init__(self, name: str) -> None:
        self.folder = ROOT / name
        self.python = self.folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

    def run(self, *arguments: object, **variables: str) -> None:
        # Whatever the shell says, each module is compiled once.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
        if status := subprocess.call([self.python, *map(str, arguments)], cwd=ROOT, env=environment):
            sys.exit(status)

    def has(self, part: str) -> bool:
        stamp = self.folder / f".{part}"
        return stamp.exists() and stamp.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime

    def create(self, *options: str) -> None:
        if options or not self.python.exists():
            subprocess.run([sys.executable, "-m", "venv", *options, self.folder], check=True)

    def mark(self, *parts: str) -> None:
        for part in parts:
            (self.folder / f".{part}").touch()


def runtime() -> Environment:
    if not (environment := Environment(".venv")).has("runtime"):
        print("Installing survborrow into .venv", flush=True)
        environment.create()
        environment.run("-m", "pip", "install", "--quiet", "--editable", ".")
        environment.mark("runtime")
    return environment


def development() -> Environment:
    """Most of what is installed is never imported, and compiling it all would double the wait. So would an old pip."""
    if not (environment := Environment(".venv")).has("dev"):
        print("Installing survborrow and its tools into .venv", flush=True)
        environment.create()
        environment.run("-m", "pip", "install", "--quiet", "--upgrade", "pip")
        environment.run("-m", "pip", "install", "--quiet", "--no-compile", "--editable", ".[dev]")
        environment.mark("dev", "runtime")
    return environment


def lowest() -> Environment:
    """The lowest version of each dependency and extra that pyproject.toml allows. The test tools fit in around them."""
    if not (environment := Environment(".venv-lowest")).has("dev"):
        environment.create("--clear")
        environment.run("-m", "pip", "install", "--quiet", "uv")
        pins, options = environment.folder / "pins.txt", ("--quiet", "--python", environment.python)
        wanted = ("--resolution", "lowest-direct", "pyproject.toml", *(f"--extra={extra}" for extra in EXTRAS))
        environment.run("-m", "uv", "pip", "compile", *options, *wanted, "--output-file", pins)
        environment.run("-m", "uv", "pip", "install", *options, "--constraint", pins, "--editable", ".[dev]")
        environment.mark("dev")
    return environment


def demo(*more: str) -> None:
    runtime().run("-m", "survborrow", "demo", "--out", "results/demo", *more)


def validate(*more: str) -> None:
    runtime().run("-m", "survborrow", "validate", "--out", "results/validation", *more)


def _test(marks: str, more: tuple[str, ...]) -> None:
    development().run("tests/support/compile_kernels.py", **ONE_THREAD)  # or each test process would
    development().run(*PYTEST, "-m", marks, *more, **ONE_THREAD)


def test(*more: str) -> None:
    _test("not slow and not long", more)


def test_slow(*more: str) -> None:
    _test("slow and not long", more)


def test_long(*more: str) -> None:
    _test("long", more)


def test_lowest(*more: str) -> None:
    """Old libraries call what their own, new, dependencies deprecate, and lay out the manual's output otherwise."""
    pages = "--deselect=tests/test_manual.py::test_a_page_is_what_its_examples_give"
    lowest().run(*PYTEST, "-m", "not long", pages, "-W", "ignore::DeprecationWarning", *more, **ONE_THREAD)


def lint() -> None:
    development().run("-m", "ruff", "check", ".")
    development().run("-m", "ruff", "format", "--check", ".")
    development().run("-m", "mypy")
    development().run("-c", "from importlinter.cli import lint_imports_command; lint_imports_command()")


def pin() -> None:
    development().run(*PYTEST, "tests/test_pinned.py", SURVBORROW_PIN="1", **ONE_THREAD)


def coverage() -> None:
    """Compiled code cannot be traced, so small studies that use the kernels run again without the compiler."""
    development().run("-m", "coverage", "erase")
    development().run(*PYTEST, "-m", "not long", "--cov", "--cov-report=", **ONE_THREAD)
    interpreted = ("tests/jit/test_interpreted.py", "-k", "without_the_compiler")
    development().run(*PYTEST, *interpreted, "--cov", "--cov-append", "--cov-report=", NUMBA_DISABLE_JIT="1")
    development().run("-m", "coverage", "report")


def site() -> None:
    development().run("-m", "mkdocs", "build", "--strict")


def docs(*pages: str) -> None:
    development().run("-m", "manual", *pages, **ONE_THREAD)
    site()


def bench(*parts: str) -> None:
    development().run("benchmarks/run.py", *parts)


def study() -> None:
    for name in STUDIES:
        development().run(f"benchmarks/{name}.py")


def dist() -> None:
    """Build the source archive and, from it, the wheel. Check both, and run each one's demo away from the checkout."""
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    development().run("-m", "pip", "install", "--quiet", "build", "twine")
    development().run("-m", "build")
    archives = sorted((ROOT / "dist").iterdir())
    development().run("-m", "twine", "check", "--strict", *archives)
    for archive in archives:
        with tempfile.TemporaryDirectory() as folder:
            (away := Environment(folder)).create()
            away.run("-m", "pip", "install", "--quiet", "--no-compile", archive)
            subprocess.run([away.python, "-m", "survborrow", "demo", "--out", "demo", "--word"], cwd=folder, check=True)


def setup() -> None:
    development()


TASKS = {
    task.__name__.replace("_", "-"): task
    for task in (
        *(demo, validate, setup, test, test_slow, test_long, test_lowest),
        *(lint, pin, coverage, site, docs, bench, study, dist),
    )
}


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything is installed)
        sys.exit(f"survborrow needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    split = arguments.index("--") if "--" in arguments else len(arguments)
    names, more = arguments[:split], arguments[split + 1 :]
    if not names or not set(names) <= set(TASKS):
        sys.exit(f"Usage: python tasks.py TASK ... [-- ARGUMENT ...]\nThe tasks are: {', '.join(TASKS)}")
    for name in names:
        TASKS[name](*more)


if __name__ == "__main__":
    main(sys.argv[1:])
