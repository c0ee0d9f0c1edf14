"""The controls of interim looks, and a calibrated threshold, which moves theirs."""

from statistics import NormalDist
from typing import Any

from survborrow.design.looks import TIMINGS, Look
from survborrow.design.multiplicity import family_threshold
from survborrow.design.rule import DecisionRule
from survborrow.explorer.controls import Control, Refused, Values, among, how_many
from survborrow.explorer.design_controls import refuse_a_level
from survborrow.explorer.start import Tables
from survborrow.study.file import StudyFile

_FIRST_SHARES = (0.5, 0.75, 0.85, 0.95)
_SPENDING = {"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock", "": "none"}
_FUTILITY: dict[str, tuple[str, Any]] = {
    "futility": ("Futility: probability below", "share"),
    "futility_hazard_ratio": ("Futility: hazard ratio beyond", "number"),
    "futility_predictive": ("Futility: predictive below", "share"),
    "min_events": ("Fewest events to hold it", "whole"),
}


def _write(tables: Tables, values: Values) -> None:
    design, looks = tables["design"], []
    for number in range(1, int(values["looks"]) + 1):
        keys = (values["timing"], *_FUTILITY, *([] if values["spending"] else ["efficacy"]))
        look = {key: value for key in keys if (value := values[f"{key}-{number}"]) != ""}
        refuse_a_level(f"efficacy-{number}", look.get("efficacy", 1))
        looks.append(look | ({"efficacy": False} if values["spending"] and values[f"spends-{number}"] == "no" else {}))
    for key, value in {"looks": looks, "spending": looks and values["spending"]}.items():
        design.pop(key, None)
        design |= {key: value} if value else {}


def _of_a_look(number: int, look: Look | None, unit: str) -> list[Control]:
    def control(key: str, label: str, kind: Any, also: tuple[str, set[str]] | None = None, **details: Any) -> Control:
        """`also` is another control, and the choices there under which this applies."""

        def applies(values: Values) -> bool:
            return among("looks", number)(values) and (also is None or values[also[0]] in also[1])

        stated = details.pop("value", getattr(look, key, None))
        value = "" if stated is None or stated is False else stated
        details |= {"kind": kind, "applies": applies, "part_of": f"Look {number}", "sets": [f"design.looks.{key}"]}
        return Control(f"{key}-{number}", label, value, _write, **details)

    share = {} if look else {"value": _FIRST_SHARES[number - 1]}
    spends = {"value": "no" if look and look.efficacy is False else "yes", "options": {"yes": "yes", "no": "no"}}
    return [
        control("events_share", "At this share of the events", "share", ("timing", {"events_share"}), **share),
        control("time", f"At this time ({unit})", "time", ("timing", {"time"})),
        control("subjects", "At this many subjects", "whole", ("timing", {"subjects"})),
        control("efficacy", "Success: probability of", "share", ("spending", {""}), blank="never"),
        control("spends", "May stop for success", "text", ("spending", set(_SPENDING) - {""}), **spends),
        *(control(key, label, kind, blank="none") for key, (label, kind) in _FUTILITY.items()),
    ]


def look_controls(settings: StudyFile, unit: str) -> list[Control]:
    assert settings.design
    looks, spending = settings.design.looks, settings.design.spending or ""
    padded = [*looks, *[None] * (len(_FIRST_SHARES) - len(looks))]
    timing = looks[0].timing if looks else "events_share" if settings.design.events else "time"
    timings = dict(zip(TIMINGS, ("events", "calendar time", "subjects"), strict=True))
    return [
        how_many("looks", "Interim looks", len(looks), range(len(padded) + 1), _write, sets=["design.looks"]),
        Control("timing", "Timing of the looks", timing, _write, options=timings, applies=among("looks", 1)),
        Control(
            "spending",
            "Spending",
            spending if looks or not settings.design.events else "obrien-fleming",
            _write,
            options=_SPENDING,
            note="With spending, the analyses share 1 − the threshold. With none, the threshold is the last one's.",
            applies=among("looks", 1),
            sets=["design.spending"],
        ),
        *(control for number, look in enumerate(padded, 1) for control in _of_a_look(number, look, unit)),
    ]


def move_thresholds(tables: Tables, settings: StudyFile, final: float) -> None:
    """As a search calibrates them: all by one amount on the normal scale, so that the last is `final`."""
    design, score = settings.design, NormalDist().inv_cdf
    assert design
    refuse_a_level("calibrated", final)
    if not 0 < final < 1:
        raise Refused({"calibrated": "It must lie between 0.5 and 1."})
    rule = DecisionRule.of(design, settings.hypothesis)
    moved = rule.shifted(score(final) - score(rule.efficacy[-1])).efficacy.tolist()
    tables["hypothesis"]["threshold"] = family_threshold(settings.hypothesis, design.arm_shares.tolist(), final)
    if design.looks and not design.spends_as_it_goes:
        tables["design"].pop("spending", None)
        for look, efficacy in zip(tables["design"]["looks"], moved, strict=False):
            look |= {"efficacy": round(efficacy, 10)} if efficacy < 1 else {}
