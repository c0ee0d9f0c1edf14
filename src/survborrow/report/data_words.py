"""What was done with late entry, follow-up that was cut, missing values and published results."""

from collections.abc import Callable, Mapping
from typing import Any

from survborrow.base.records import Document
from survborrow.base.text import counted, joined, stated, stated_percent
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import count, lasting, percent

Source = Mapping[str, Any]


def _names(record: Document, applies: Callable[[Source], Any]) -> str:
    names = [source["name"] for source in record.provenance.data if applies(source)]
    return joined(names) if names else ""


def has_entry(source: Source) -> bool:
    return any(source.get("columns", {}).get(key) for key in ("entry", "entry_date"))


def _is_marked(source: Source) -> bool:
    return "missing" in source and source["reading"].get("missing") == "indicator" and "imputations" not in source


def imputations(record: Document) -> int:
    return max((source.get("imputations", 1) for source in record.provenance.data), default=1)


def _cuts(settings: Recorded) -> list[str]:
    by_end: dict[float, list[Source]] = {}
    for source in settings.record.provenance.data:
        if "events_censored" in source:
            by_end.setdefault(source["reading"]["censor_at"], []).append(source)
    return [
        f"Follow-up in {joined(source['name'] for source in sources)} is censored at {lasting(end, settings.unit)}, "
        f"which leaves out {counted(sum(source['events_censored'] for source in sources), 'later event')}."
        for end, sources in by_end.items()
    ]


def _imputed(record: Document) -> list[str]:
    if (copies := imputations(record)) == 1:
        return []
    weights = ", with any weights estimated within each" if Recorded(record).balanced else ""
    whose = _names(record, lambda source: "imputations" in source)
    if record.kind == "balance":
        return [
            f"Missing baseline values in {whose} were imputed {copies} times, and each copy is compared on its own."
        ]
    return [
        f"Missing baseline values in {whose} were imputed {copies} times. Each completed copy is analysed{weights}, "
        "and the posterior is the equal mixture of theirs. That is only as sound as the imputation model, which was "
        "not checked here."
    ]


def missing_value_sentences(record: Document) -> list[str]:
    marked = _names(record, _is_marked)
    indicator = (
        f"No subject of {marked} is left out for a missing baseline value: it is a level of its own among text, and "
        "among numbers it is the mean of those observed, beside an indicator. That keeps a randomised comparison "
        "sound, but can leave confounding between data sets."
    )
    return ([indicator] if marked else []) + _imputed(record)


def median_sentences(settings: Recorded) -> list[str]:
    if not (medians := _names(settings.record, lambda source: "median" in source)) or not settings.uses_history:
        return []
    whose = "on the new trial's arms too" if settings.model.shared_baseline else "on its own controls"
    return [
        f"A published median ({medians}) enters as its events in events × median / log 2 of time at risk. It imposes a "
        f"constant hazard, {whose}."
    ]


def _published_ratios(settings: Recorded) -> list[str]:
    names = [row.data_set for row in settings.record.published]
    if names and settings.uses_history:
        return [
            f"Each published estimate ({joined(names)}) enters as a normal likelihood for the log hazard ratio, with "
            "the standard error that the width of its interval implies."
        ]
    return []


def method(settings: Recorded) -> list[str]:
    late = _names(settings.record, has_entry)
    entry = (
        f"Subjects of {late} are at risk only from their entry (left truncation), which is taken to say nothing of "
        "their hazard beyond what the model holds."
    )
    if "arm_changes" in settings.record.notice_codes.values():
        entry += " Some change arm, so the treatment varies in time, and each subject is counted in their last arm."
    published = [*_published_ratios(settings), *median_sentences(settings)]
    return [*published, *([entry] if late else []), *_cuts(settings), *missing_value_sentences(settings.record)]


def as_printed(median: Mapping[str, Any]) -> str:
    unit = f" {median['time_unit']}" if "time_unit" in median else ""
    if "interval" not in median:
        return f"A published median of {stated(median['median'])}{unit}, from {stated(median['events'])} events."
    return (
        f"A published median of {stated(median['median'])}{unit}, with a {stated_percent(median.get('level', 0.95))} "
        f"interval of {' to '.join(map(stated, median['interval']))}."
    )


def _fate(source: Source) -> str:
    return "imputed" if "imputations" in source else "marked as missing" if _is_marked(source) else "rows dropped"


def missing_table(record: Document) -> list[Table]:
    rows = [
        (source, column, lacking)
        for source in record.provenance.data
        for column, lacking in source.get("missing", {}).get("columns", {}).items()
    ]
    unknown = _names(record, lambda source: "imputations" in source and not source.get("has_original"))
    return table(
        "Missing values",
        rows,
        2,
        {
            "Data set": lambda row: row[0]["name"],
            "Column": lambda row: row[1],
            "Missing": lambda row: count(row[2]),
            "Of rows": lambda row: count(row[0]["missing"]["rows"]),
            "Share": lambda row: percent(row[2] / row[0]["missing"]["rows"]),
            "Handling": lambda row: _fate(row[0]),
        },
        f"The file of {unknown} has no copy 0, so what was missing there is not known." if unknown else "",
    )
