"""What each command does."""

import json as json_module
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from survborrow.analysis.resolution import about
from survborrow.base.errors import SurvborrowError, cause_of
from survborrow.base.notices import Notice
from survborrow.base.text import as_typed, printable
from survborrow.jit.compiler import always_announce_compiling
from survborrow.report.answer import answer
from survborrow.report.forms import Forms
from survborrow.report.render import terminal
from survborrow.report.render.progress import progress_line
from survborrow.results import FitResult, Result, SizeResult, load_results, output_files, write_results
from survborrow.runs import run_study
from survborrow.study import chosen
from survborrow.study.file import OpenedStudy, open_study
from survborrow.study.saved import CHECK_FOLDER, to_json

if TYPE_CHECKING:
    from survborrow.study.folder import Folder

DEMO_FOLDER = Path(__file__).parent / "demo"
_PAGE_ALONE = Forms()
_SYNTHETIC = Notice("synthetic_data", "The demo's data are SYNTHETIC: they describe no real patient or study.")


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def _notify(notices: Iterable[str]) -> None:
    """Each on one line, unless a person is reading."""
    for notice in dict.fromkeys(notices):
        if sys.stderr.isatty():
            terminal.say(Console(stderr=True), notice, lead="Notice:")
        else:
            _tell(f"Notice: {notice}")


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else terminal.WIDTH)


def _save(result: Result, study: OpenedStudy, folder: "Folder", forms: Forms, data_folder: Path) -> None:
    if isinstance(result, SizeResult):
        write_results(result, folder, forms, partial(chosen.design_files, study, result, folder.path, data_folder))
    else:  # the designs of a search are not stale while one of them is being run
        in_use = any(study.path.samefile(path) for path in chosen.design_files_in(folder.path))
        write_results(result, folder, forms, keep_designs=in_use)


def execute(
    kind: str,
    path: Path,
    *,
    out: Path | None,
    seed: int | None,
    trials: int | None,
    workers: int | None = None,
    scheduler: str | None = None,
    notices: tuple[Notice, ...] = (),
    data_folder: Path | None = None,
    forms: Forms = _PAGE_ALONE,
    check: bool = False,
    show: Callable[[Result], None] = lambda result: None,
) -> Result:
    """`data_folder` holds copies of the study's data, for the design files that `size` writes to point to.

    The result is shown even if it cannot be saved.
    """
    with ExitStack() as stack:
        with about(str(path)):
            study = open_study(path)
        seed, folder = study.settings.seed if seed is None else seed, None
        running: dict[str, Any] = {"workers": workers}
        if out is not None:
            from survborrow.study.folder import Folder, open_folder

            folder = stack.enter_context(open_folder(out))
            folder.check_free(output_files(kind, forms))
            if check:
                from survborrow.checking.folder import FILES

                Folder(out / CHECK_FOLDER).check_free(FILES)
            if kind == "size":
                folder.check_free(chosen.file_names(study.settings.priors or ["none"]).values())
            if kind in ("power", "size"):
                seed, running["checkpoint"] = folder.unfinished_seed() if seed is None else seed, folder.blocks
                if folder.blocks.exists():
                    _tell(f"Resuming: finished blocks in {out} are used where the data, settings and version match.")
        if scheduler is not None:
            from survborrow.simulation.remote import connect

            running["executor"] = stack.enter_context(connect(scheduler))
        with about(str(path)), progress_line(activity="Reading the data"):
            result = run_study(kind, study, seed, trials, running, notices)
        try:
            if folder:
                with progress_line(activity="Writing the report"):
                    _save(result, study, folder, forms, data_folder or path.parent)
                if check and isinstance(result, FitResult):
                    from survborrow.checking.folder import check_files

                    folder.inner(CHECK_FOLDER).write(check_files(study, result))
                if "checkpoint" in running:
                    folder.finish()
        except SurvborrowError:
            show(result)
            _notify(result.notices)
            raise
    show(result)
    return result


def _forms(out: Path | None, word: bool, template: Path | None) -> Forms:
    if out is None and (word or template):
        raise SurvborrowError(f"--{'word' if word else 'template'} needs --out DIR, the folder to save report.docx in.")
    return Forms(word, template)


def _show(result: Result, *, full: bool) -> None:
    try:
        if full:
            from survborrow.report.contents import in_full

            blocks = in_full(result)
        else:
            blocks = answer(result)
    except Exception as error:
        print(to_json(result))
        raise SurvborrowError(
            f"The computation is finished, but could not be put into words. {cause_of(error)} It is printed as JSON."
        ) from None
    terminal.show(_console(), blocks)


def _conclude(notices: list[str], out: Path | None, result: Result, forms: Forms, *, brief: bool) -> None:
    _notify(notices)
    if out is not None:
        for prior, name in chosen.found_files(result).items() if isinstance(result, SizeResult) else ():
            _tell(f"The design for prior {prior!r} is in {out / name}, for survborrow power and fit.")
        _tell(f"Saved in {out}. Open {' or '.join(str(out / name) for name in forms.names)}")
    elif brief and sys.stderr.isatty():
        _tell("For the evidence and the methods, add --full, or --out DIR for a report.")


def run(
    kind: str,
    path: Path,
    *,
    json: bool,
    out: Path | None,
    full: bool = False,
    word: bool = False,
    template: Path | None = None,
    **options: Any,
) -> None:
    always_announce_compiling()
    if kind == "fit" and options.get("trials"):
        _tell("Notice: a fit simulates no trials, so --trials has no effect.")
    forms = _forms(out, word, template)
    if options.get("check") and out is None:
        raise SurvborrowError("--check needs --out DIR, the folder to save check/ in.")
    show = (lambda result: print(to_json(result))) if json else partial(_show, full=full)
    result = execute(kind, path, out=out, forms=forms, show=show, **options)
    _conclude(result.notices, out, result, forms, brief=not (json or full))
    if out and options.get("check") and isinstance(result, FitResult):
        from survborrow.checking.folder import SCRIPT, checked_prior

        _tell(
            f"To repeat the analysis under prior {checked_prior(result)!r} in R, run: Rscript "
            f"{as_typed(out / CHECK_FOLDER / SCRIPT)}"
        )
        _tell(f"Notice: {out / CHECK_FOLDER} may hold patients' rows. Keep it as you keep the trial's data.")


def demo(
    *,
    json: bool,
    out: Path | None,
    full: bool = False,
    word: bool = False,
    template: Path | None = None,
    **options: Any,
) -> None:
    """The size report is the main one; the grid and the fit go in folders beneath it."""
    from survborrow.cli.compiling import compiling_beside

    always_announce_compiling()
    console, results, forms = _console(), {}, _forms(out, word, template)
    headings = {
        "power": "1. Compare designs for a 2:1 trial, with and without earlier controls",
        "fit": "2. Analyse such a trial",
        "size": "3. Recommendation: how many patients, and at what risk",
    }
    if out is not None:
        from survborrow.study.folder import open_folder

        with open_folder(out) as opened:
            opened.write({path.name: path.read_bytes() for path in sorted(DEMO_FOLDER.iterdir()) if path.is_file()})
    if not json:
        terminal.say(console, f"{_SYNTHETIC}\n")
    for kind, heading in headings.items():
        folder = out if out is None or kind == "size" else out / kind
        with compiling_beside(options.get("workers")):
            result = results[kind] = execute(
                kind,
                DEMO_FOLDER / "demo.toml",
                out=folder,
                notices=(_SYNTHETIC,),
                data_folder=out,
                forms=forms,
                **options,
            )
        if not json:
            terminal.say(console, f"{heading}\n", "bold underline")
            _show(result, full=full)
    notices = [notice for result in results.values() for notice in result.notices]
    if json:
        documents = {kind: result.model_dump(mode="json") for kind, result in results.items()}
        shared = {name: documents["size"][name] for name in ("format", "provenance")}
        print(json_module.dumps(shared | {"notices": list(dict.fromkeys(notices))} | documents))
    notices = [notice for notice in notices if json or notice != _SYNTHETIC]
    _conclude(notices, out, results["size"], forms, brief=not (json or full))


def init(data: Path, out: Path, sheet: str | None) -> None:
    from survborrow.study.starter import write_starter

    choices = write_starter(data, out, sheet)
    command = "reconstruct" if any(choice.startswith("at_risk") for choice in choices) else "fit"
    print(printable(f"Wrote {out}. Check each GUESS in it, then run: survborrow {command} {as_typed(out)}"))
    if choices:
        _tell("\n  ".join(["Notice: it needs your choice before it can run. Complete these lines:", *choices]))
        return
    try:
        study = open_study(out)
        study.current()
        study.historical()
    except SurvborrowError as error:
        _tell(f"Notice: it needs your choice before it can run. {error}")


def explore(path: Path | None, *, port: int, browser: bool, workers: int | None) -> None:
    if find_spec("shiny") is None:
        raise SurvborrowError(
            'explore needs the explorer extra. Install it with: pip install "survborrow[explorer]", or in a checkout: '
            'pip install ".[explorer]"'
        )
    from survborrow.explorer.server import serve
    from survborrow.explorer.sheet import StudyForm

    file = path or DEMO_FOLDER / "demo.toml"
    with about(str(file)):
        sheet = StudyForm.of(open_study(file), [] if path else [_SYNTHETIC])
    serve(sheet, port=port, browser=browser, workers=workers)


def reconstruct(path: Path, *, json: bool, out: Path) -> None:
    from survborrow.cli.reconstruction import PAGE_FILE, ROWS_FILE, rebuild_study
    from survborrow.study.folder import open_folder

    with about(str(path)):
        rebuilt = rebuild_study(open_study(path))
    with open_folder(out) as folder:
        if json:
            print(rebuilt.to_json())
        else:
            rebuilt.show(_console())
        _notify(rebuilt.notices)
        folder.write(rebuilt.files())
    _tell(f"The rows are in {out / ROWS_FILE}. Compare {out / PAGE_FILE} with the paper.")


def report(path: Path, out: Path | None, *, word: bool = False, template: Path | None = None) -> None:
    from survborrow.study.folder import open_folder

    result, forms = load_results(path), Forms(word, template)
    try:
        with progress_line(activity="Writing the report"):
            files = forms.files(result)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise SurvborrowError(f"{path}: the results are damaged, and no report can be made ({error!r}).") from None
    out = out or (path if path.is_dir() else path.parent)
    with open_folder(out) as folder:
        folder.write(files)
    print(printable(f"Wrote {' and '.join(str(out / name) for name in files)}"))


def schema(out: Path) -> None:
    from survborrow.study.schema import write_schema

    write_schema(out)
    place = out.name if out.parent == Path() else out.absolute().as_posix()
    print(printable(f"Wrote {out}. For your editor to use it, begin a study file with the line: #:schema {place}"))


def compile_kernels() -> None:
    from survborrow.cli.compiling import compile_everything

    _tell("Compiling every kernel for this kind of processor. It takes about a minute.")
    with progress_line():
        folder, for_everyone = compile_everything()
    print(printable(f"The kernels are in {folder}"))
    if not for_everyone:
        _tell("Notice: the installation cannot be written to, so they serve this account alone.")


def validate(*, json: bool, out: Path) -> bool:
    from survborrow.study.folder import open_folder
    from survborrow.validation.suite import FILES, run_suite

    always_announce_compiling()
    with open_folder(out) as folder:
        folder.check_free(FILES)
        outcome = run_suite(lambda name: _tell(f"Checking {name}"))
        if json:
            print(outcome.to_json())
        else:
            outcome.show(_console())
        folder.write(outcome.files())
    _tell(f"Saved in {out}")
    return outcome.passed
