"""Where history's own studies lie on the scale of drift."""

from survborrow.base.text import quoted, stated
from survborrow.planning.records import DesignRecord, SensitivityRow
from survborrow.planning.sample_size.records import DriftRow, SizeRecord
from survborrow.report.power.scenario_words import baseline_is_historys
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import count, fixed

_MOST_NAMED = 3


def _range_examined(record: DesignRecord, settings: Recorded) -> tuple[float, float, str] | None:
    if settings.search and settings.search.drift_range:
        return *settings.search.drift_range, "that the bound covers"
    rows: list[SensitivityRow | DriftRow] = [
        *record.sensitivity,
        *(record.drift if isinstance(record, SizeRecord) else []),
    ]
    drifts = {row.hazard_multiplier for row in rows}
    return (min(drifts), max(drifts), "that was simulated") if len(drifts) > 1 else None


def history_sentences(record: DesignRecord) -> list[str]:
    settings, studies = Recorded(record), sorted(record.history_drift, key=lambda study: study.multiplier)
    if not (studies and settings.uses_history and (examined := _range_examined(record, settings))):
        return []
    (low, high, which), lowest, highest = examined, studies[0], studies[-1]
    if len(studies) == 1 and baseline_is_historys(settings.scenarios[settings.grid_scenario]):
        return [
            "History is one study and sets the assumed baseline, so it cannot show how far studies drift apart. Chance "
            f"alone leaves its own level between {fixed(lowest.lower, 2)} and {fixed(lowest.upper, 2)} times that."
        ]
    if len(studies) == 1:
        sentences = [
            f"History's own hazard is {fixed(lowest.multiplier, 2)} times the assumed baseline (95% interval "
            f"{fixed(lowest.lower, 2)} to {fixed(lowest.upper, 2)})."
        ]
    else:
        sentences = [
            f"As multiples of the assumed baseline hazard, history's own {len(studies)} studies lie from "
            f"{fixed(lowest.multiplier, 2)} (“{lowest.data_set}”) to {fixed(highest.multiplier, 2)} "
            f"(“{highest.data_set}”), partly by chance."
        ]
    if outside := [study.data_set for study in studies if not low <= round(study.multiplier, 2) <= high]:
        who = quoted(outside) if len(outside) <= _MOST_NAMED else f"{len(outside)} of them"
        verb = "lie" if outside[1:] else "lies"
        sentences.append(f"{who} {verb} outside the drift of {stated(low)} to {stated(high)} {which}.")
    return sentences


def history_table(record: DesignRecord) -> list[Table]:
    settings = Recorded(record)
    return table(
        "Where history lies on the scale of drift",
        record.history_drift if settings.uses_history and _range_examined(record, settings) else [],
        1,
        {
            "Data set": lambda study: study.data_set,
            "Control events": lambda study: count(round(study.events)),
            "Drift": lambda study: fixed(study.multiplier, 2),
            "95% interval": lambda study: f"{fixed(study.lower, 2)} to {fixed(study.upper, 2)}",
        },
        f"Each set's control events over those that the baseline of “{settings.grid_scenario}” would give its subjects "
        "in their own follow-up. The intervals take that baseline as known.",
    )
