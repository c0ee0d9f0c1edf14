"""Look at a data file and write a study file for it, marking each guess."""

import os
from pathlib import Path

import numpy as np

from survborrow.base.arrays import Flags
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.formats import open_table
from survborrow.data.reader import naming_errors
from survborrow.data.rows import meeting
from survborrow.data.settings import Reading
from survborrow.data.subjects import imputation_column
from survborrow.model.even_intervals import starting_width
from survborrow.study.starter.draft import Draft, quoted, width_line
from survborrow.study.starter.groups import Split, guess_arms, guess_endpoint, guess_population, guess_split
from survborrow.study.starter.outcome import guess_entry, guess_outcome
from survborrow.study.starter.ratios import ratio_study
from survborrow.study.starter.summary import summary_study
from survborrow.study.starter.trace import trace_study


def _data_set(draft: Draft, header: str, file: str, split: Split | None, values: list[str]) -> list[str]:
    where = dict(draft.where)
    if split:
        where[split.column] = [value for value in values if value in where.get(split.column, values)]
    filters = ", ".join(f"{quoted(name)} = {quoted(own)}" for name, own in where.items())
    return [header, f"file = {quoted(file)}", *draft.source, *([f"where = {{ {filters} }}"] if filters else [])]


def _data_sets(draft: Draft, file: str, split: Split | None) -> list[str]:
    if split is None:
        example = ["# To borrow, add an earlier trial and a power prior:", "# [[historical]]", '# file = "earlier.csv"']
        return [*_data_set(draft, "[current]", file, None, []), "", *example]
    lines = [f"# GUESS: {split.remark}.", *_data_set(draft, "[current]", file, split, split.current)]
    for name, values in split.historical.items():
        lines += ["", *_data_set(draft, "[[historical]]", file, split, values), f"name = {quoted(name)}"]
    return lines


def _meeting(draft: Draft, name: str, values: list[str]) -> Flags:
    return meeting(draft.table, name, values)[0]


def _kept(draft: Draft) -> Flags:
    matching = [_meeting(draft, name, values) for name, values in draft.where.items()]
    return np.logical_and.reduce([np.ones(len(draft.table), dtype=bool), *matching])


def _guess_imputation(draft: Draft) -> None:
    if name := imputation_column(draft.table):
        draft.guess("imputation", name, "from its name: it numbers the completed copies.")


def _note_gaps(draft: Draft) -> None:
    table = draft.table.rows(_kept(draft))
    gaps = [name for name in draft.taken if table.absent(name).any()]
    if gaps and not any(line.startswith("end_date = [") for line in draft.columns):
        draft.source.append(f'# missing = "drop"  # CHOOSE this, or fill in the missing values of {listing(gaps)}')


def _model(draft: Draft, split: Split | None, events: Flags | None, controls: Flags | None, strata: int) -> list[str]:
    if split and controls is not None and controls[_kept(draft) & ~_meeting(draft, split.column, split.current)].all():
        shared = "shared_baseline = true  # GUESS: history has only controls, and this is how they are borrowed"
        return ["[model]", shared, width_line(draft.times)]
    # While the coding is still to be chosen, half of the subjects are taken to have had the event.
    count = _kept(draft).sum() // 2 if events is None else (events & _kept(draft)).sum()
    intervals, basis = int(np.clip(count // (20 * strata), 1, 5)), "subjects" if events is None else "events"
    lines = ["[model]", f"intervals = {intervals}  # GUESS from the number of {basis}"]
    if width := starting_width(draft.times):
        lines.append(f"# To borrow controls, replace that by shared_baseline = true and interval_width = {width:g}.")
    return lines


def _relative(data: Path, study: Path) -> str:
    try:
        return Path(os.path.relpath(data.resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # another drive
        return data.resolve().as_posix()


def starter_text(data: Path, study: Path, sheet: str | None) -> str:
    reading = Reading(sheet=sheet)
    with naming_errors(data, reading):
        draft = Draft(open_table(data, reading)[0].marking(reading.missing_values))
        file = _relative(data, study)
        printed = trace_study(draft.table, data, file, sheet) or ratio_study(draft.table, file, sheet)
        if printed := printed or summary_study(draft, file, sheet):
            return "\n".join(printed) + "\n"
        split, events = guess_split(draft), guess_outcome(draft)
        controls, strata = guess_arms(draft), draft.candidates([r"strat(um|a)"], 20)[:1]
        guess_endpoint(draft, events)
        guess_population(draft)
        for name in strata:
            draft.guess("strata", name, "from its name.")
        guess_entry(draft)
        _guess_imputation(draft)
        _note_gaps(draft)
        if sheet:
            draft.source.append(f"sheet = {quoted(sheet)}")
        model = _model(draft, split, events, controls, len(draft.levels(strata[0])) if strata else 1)
    unused = listing((name for name in draft.names if name not in draft.taken), 30)
    power = ["[priors.half]", 'kind = "power"', "a0 = 0.5  # GUESS: from 0, no borrowing, to 1, pooling"]
    lines = [
        "# Check every GUESS, settle any CHOOSE, then run survborrow fit on this file.",
        "format = 1",
        "seed = 1",
        "",
        "[columns]",
        *draft.columns,
        f"# covariates = []  # the other columns are {unused}",
        "",
        *_data_sets(draft, file, split),
        "",
        *model,
        "",
        "[hypothesis]",
        'better = "lower"  # GUESS: a hazard ratio below 1 is good',
        "threshold = 0.975",
        "",
        "[priors.none]",
        'kind = "none"',
        "",
        *(power if split else [f"# {line}" for line in power]),
    ]
    return "\n".join(lines) + "\n"


def write_starter(data: Path, study: Path, sheet: str | None = None) -> list[str]:
    """Write the file, and return its lines that wait for the user's choice."""
    text = starter_text(data, study, sheet)
    try:
        with study.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise SurvborrowError(
            f"{study} already exists, and is never overwritten. Choose another name with --out."
        ) from None
    except OSError as error:
        raise SurvborrowError(f"Cannot write {study}: {error.strerror}.") from None
    return [line.removeprefix("# ") for line in text.splitlines() if "# CHOOSE" in line]
