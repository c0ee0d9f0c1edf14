"""The command line's surface. The work is imported only once a command runs, so help is instant."""

import contextlib
import gc
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import SPELL_OUT, printable
from survborrow.base.version import VERSION

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document in place of the answer.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save results.json, CSV tables and report.html here.")]
ResumableOut = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save results.json, CSV tables and report.html here. A broken-off run resumes."),
]
Full = Annotated[bool, typer.Option("--full", help="Print the report's sections too, not only the answer.")]
Word = Annotated[bool, typer.Option("--word", help="Save report.docx too.")]
Template = Annotated[Path | None, typer.Option(metavar="FILE", help="Save report.docx in this Word file's styles.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Override the study file's seed.")]
Trials = Annotated[int | None, typer.Option(min=1, metavar="N", help="Override the number of simulated trials.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads to use. By default, one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler. Patient data travel to its workers.")
]


def _commands() -> ModuleType:
    # Our matrices are small, and the idle threads of NumPy's library would spin on cores that the simulation needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects that never die, and the collector would keep walking over them.
    gc.disable()
    from survborrow.cli import commands

    gc.freeze()
    gc.enable()
    return commands


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"survborrow {VERSION}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design and analyse time-to-event trials that borrow from earlier trials.

    New here? Try "survborrow demo", then "survborrow init YOUR_DATA".
    """


@app.command()
def demo(
    json: Json = False,
    out: Out = None,
    seed: Seed = None,
    trials: Trials = None,
    workers: Workers = None,
    full: Full = False,
    word: Word = False,
    template: Template = None,
) -> None:
    """Fit, compare designs and size a trial, on synthetic data."""
    _commands().demo(
        json=json, out=out, seed=seed, trials=trials, workers=workers, full=full, word=word, template=template
    )


@app.command()
def init(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A data file, or a trace of a curve.", show_default=False)
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path("study.toml"),
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet or R data frame to look at.")] = None,
) -> None:
    """Write a study file for a data file, marking each guess."""
    _commands().init(data, out, sheet)


@app.command()
def explore(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY.toml]", help="By default, the demo.", show_default=False)
    ] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, metavar="N", help="By default, any free port.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    workers: Workers = None,
) -> None:
    """Explore a design live in the browser."""
    _commands().explore(study, port=port or 0, browser=not no_browser, workers=workers)
    _stop("The explorer has stopped.", 0)


@app.command()
def reconstruct(
    study: StudyPath,
    json: Json = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to save the rows and the page.")] = Path(
        "survborrow-reconstruction"
    ),
) -> None:
    """Rebuild subjects from published curves, and show how they fit."""
    _commands().reconstruct(study, json=json, out=out)


@app.command()
def balance(
    study: StudyPath,
    json: Json = False,
    out: Out = None,
    full: Full = False,
    word: Word = False,
    template: Template = None,
) -> None:
    """Compare and weight history's subjects, without any outcome."""
    _commands().run(
        "balance", study, json=json, out=out, seed=None, trials=None, full=full, word=word, template=template
    )


@app.command()
def fit(
    study: StudyPath,
    json: Json = False,
    out: Out = None,
    seed: Seed = None,
    trials: Annotated[int | None, typer.Option(min=1, hidden=True)] = None,
    workers: Annotated[int | None, typer.Option(min=1, hidden=True)] = None,
    full: Full = False,
    word: Word = False,
    template: Template = None,
    check: Annotated[
        bool, typer.Option("--check", help="Save check/ too: the data, and an R script that repeats the analysis.")
    ] = False,
) -> None:
    """Analyse a trial under each prior."""
    _commands().run(
        "fit",
        study,
        check=check,
        json=json,
        out=out,
        seed=seed,
        trials=trials,
        workers=workers,
        full=full,
        word=word,
        template=template,
    )


@app.command()
def power(
    study: StudyPath,
    json: Json = False,
    out: ResumableOut = None,
    seed: Seed = None,
    trials: Trials = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    full: Full = False,
    word: Word = False,
    template: Template = None,
) -> None:
    """Simulate power and type I error for each scenario and prior."""
    _commands().run(
        "power",
        study,
        json=json,
        out=out,
        seed=seed,
        trials=trials,
        workers=workers,
        scheduler=scheduler,
        full=full,
        word=word,
        template=template,
    )


@app.command()
def size(
    study: StudyPath,
    json: Json = False,
    out: ResumableOut = None,
    seed: Seed = None,
    trials: Trials = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    full: Full = False,
    word: Word = False,
    template: Template = None,
) -> None:
    """Find how many events are needed, and how much to borrow."""
    _commands().run(
        "size",
        study,
        json=json,
        out=out,
        seed=seed,
        trials=trials,
        workers=workers,
        scheduler=scheduler,
        full=full,
        word=word,
        template=template,
    )


@app.command()
def predict(
    study: StudyPath,
    json: Json = False,
    out: Out = None,
    seed: Seed = None,
    trials: Trials = None,
    workers: Workers = None,
    full: Full = False,
    word: Word = False,
    template: Template = None,
) -> None:
    """Forecast the success and the end of a trial under way."""
    _commands().run(
        "predict",
        study,
        json=json,
        out=out,
        seed=seed,
        trials=trials,
        workers=workers,
        full=full,
        word=word,
        template=template,
    )


@app.command()
def report(
    results: Annotated[Path, typer.Argument(metavar="DIR/results.json", help="Saved results.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write it. By default, beside the results.")
    ] = None,
    word: Word = False,
    template: Template = None,
) -> None:
    """Rebuild report.html, or write report.docx, from saved results alone."""
    _commands().report(results, out, word=word, template=template)


@app.command()
def validate(
    json: Json = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to save the record.")] = Path("survborrow-validation"),
) -> None:
    """Check this installation against independent answers."""
    if not _commands().validate(json=json, out=out):
        raise typer.Exit(1)


@app.command()
def schema(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("study.schema.json"),
) -> None:
    """Write the study file's JSON Schema, from which editors complete its keys."""
    _commands().schema(out)


@app.command("compile")
def compile_kernels() -> None:
    """Compile everything now, for a shared or read-only installation."""
    _commands().compile_kernels()


def _stop(message: str, status: int) -> None:
    """Leave at once: a worker thread may be in the middle of compiling."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)
        sys.stdout.flush()
    os._exit(status)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors=SPELL_OUT)  # type: ignore[union-attr]
    try:
        app()
    except SurvborrowError as error:
        _stop(f"Error: {printable(str(error))}", 2)
    except MemoryError:
        _stop("Error: there is not enough memory. Lower the number of trials, draws or workers.", 2)
    except SystemExit as leaving:
        if leaving.code == 130:
            _stop("Interrupted. A run with --out goes on from here when the same command is given again.", 130)
        gc.freeze()  # nor need it walk over them on the way out
        raise
