"""A design on one page: what is assumed, how it decides, and what it achieves."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from survborrow.base.text import joined, stated, stated_percent
from survborrow.planning.meaning import POWER, TYPE_ONE
from survborrow.planning.records import DesignRecord, LookRow, PowerRecord, PowerRow
from survborrow.report import arm_words, estimand_words, headings, rule_words, synopsis
from survborrow.report.power import scenario_words
from survborrow.report.power.arms import has_a_null_arm
from survborrow.report.power.restated import flow_in_brief
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Line
from survborrow.report.synopsis import line
from survborrow.report.words import fixed, lasting, number, percent, threshold, whole

_MOST_LISTED = 4
_ONE_BOUNDARY = 1.05  # the scenarios' boundaries are within this factor


@dataclass(frozen=True)
class Simulated:
    """One prior at one size: a row for each scenario, and the type I error and the power at each drift."""

    rows: list[PowerRow]
    errors: dict[float, float] = field(default_factory=dict)
    powers: dict[float, float] = field(default_factory=dict)

    @property
    def expected(self) -> PowerRow:
        """The scenario that it is planned for."""
        return min(self.rows, key=lambda row: row.null_share)


def of_a_grid(record: PowerRecord) -> list[Simulated]:
    settings = Recorded(record)

    def simulated(design: tuple[str, int]) -> Simulated:
        def is_its(row: Any) -> bool:
            return (row.prior, settings.size_of(row)) == design

        nulls = [row for row in filter(is_its, record.sensitivity) if settings.is_on_the_margin(row) and row.is_null]
        return Simulated(
            list(filter(is_its, record.rows)),
            {row.hazard_multiplier: row.reject_rate for row in nulls},
            {row.hazard_multiplier: row.power for row in filter(is_its, record.power_under_drift)},
        )

    designs = dict.fromkeys((row.prior, settings.size_of(row)) for row in record.rows)
    return [simulated(own) for own in designs if own[0] in settings.leading_priors]


@dataclass(frozen=True)
class _Page:
    record: DesignRecord
    designs: list[Simulated]
    settings: Recorded

    def each(self, text_of: Callable[[Simulated], str]) -> list[str]:
        """One text if the designs agree."""
        settings, texts = self.settings, list(map(text_of, self.designs))
        if len(set(texts)) < 2:
            return texts[:1]
        firsts = [own.rows[0] for own in self.designs]
        parts = [[f"“{row.prior}”" for row in firsts], list(map(settings.sized, firsts))]
        telling = [own for own in parts if len(set(own)) > 1]
        telling = next(([own] for own in telling if len(set(zip(own, texts, strict=True))) == len(set(own))), telling)
        labelled = dict.fromkeys(
            f"{', '.join(label)}: {text}" for text, *label in zip(texts, *telling, strict=True) if text
        )
        if len(labelled) > _MOST_LISTED:
            return [f"differs between the {len(self.designs)} designs"]
        return ["; ".join(labelled)] if max(map(len, texts)) < 20 else list(labelled)

    def assumptions(self) -> list[Line]:
        settings, rows = self.settings, self.designs[0].rows if self.designs else []
        truths = {row.scenario: row.true_estimand for row in rows}
        effects = [
            f"“{name}”: {scenario_words.effect_in_brief(scenario)}"
            + (
                f", for a true difference of {estimand_words.figure(truths[name], settings)} "
                f"{estimand_words.unit(settings)}"
                if truths.get(name) is not None
                else ""
            )
            for name, scenario in settings.scenarios.items()
        ]
        by_survival: dict[str, list[str]] = {}
        for name in settings.scenarios if self.record.arms else ():
            by_survival.setdefault(self._control_survival(name), []).append(f"“{name}”")
        survival = [
            text if len(by_survival) == 1 else f"{joined(names)}: {text}" for text, names in by_survival.items()
        ]
        return [
            *line("Assumed effect", ["; ".join(effects)], headings.TRUTHS),
            *line("Control survival", survival, headings.TRUTHS),
        ]

    def _control_survival(self, scenario: str) -> str:
        controls, settings = (
            [row for row in self.record.arms if (row.scenario, row.arm) == (scenario, "control")],
            self.settings,
        )
        medians = sorted((row.median for row in controls), key=lambda own: own or float("inf"))
        median = _span(number(own) if own else "never" for own in medians)
        median = (
            "never reached"
            if median == "never"
            else f"{median} {settings.unit}"
            if medians[-1]
            else f"{median}, in {settings.unit}"
        )
        free = _span(map(percent, sorted(1 - row.event_share for row in controls)))
        return (
            f"median {median}"
            + f"; {free} at one year" * bool(self.record.time_unit)
            + ", by stratum" * bool(controls[1:])
        )

    def size(self) -> list[Line]:
        settings = self.settings

        def subjects(row: PowerRow) -> str:
            fewer = row.subjects - row.mean_enrolled >= 0.5
            return f"{row.subjects:,}" + f" at most, and {row.mean_enrolled:,.0f} on average" * fewer

        def events(row: PowerRow) -> str:
            mean = f"{row.mean_events:,.0f} on average"
            return (
                mean
                if not row.events
                else f"{row.events:,}" + f" planned, and {mean}" * (abs(row.mean_events - row.events) >= 0.5)
            )

        def duration(row: PowerRow) -> str:
            return f"{number(row.mean_duration)} {settings.unit}"

        under = f", under “{self.designs[0].expected.scenario}”" if self.designs else ""
        sizes = {row.events for own in self.designs for row in own.rows}
        listed = (
            [joined(f"{size:,}" for size in sorted(filter(None, sizes)))]
            if len(sizes) > 1 and not settings.search
            else []
        )
        durations = self.each(lambda own: duration(own.expected))
        return [
            *line("Subjects", self.each(lambda own: subjects(own.expected)), headings.CONDUCT),
            *line("Events", listed or self.each(lambda own: events(own.expected)), headings.CONDUCT),
            *line("Mean duration", [text + under for text in durations], headings.RESULTS),
        ]

    def _analysis(self, number: int | None, design: Simulated) -> str:
        """The bounds at a look, or at the end. With several arms those on the hazard ratio are each arm's own."""
        row, settings = design.expected, self.settings
        at: LookRow | PowerRow = row if number is None else row.looks[number]
        efficacy = at.efficacy if isinstance(at, LookRow) else row.looks[-1].efficacy if row.looks else row.threshold

        def ratio(field: str) -> str:
            stated_rows = (own for own in design.rows if own.scenario in settings.scenarios)
            each = (getattr(own if number is None else own.looks[number], field) for own in stated_rows)
            return _ratio(getattr(at, field), [own for own in each if own is not None])

        about, further = (
            "about " * settings.spends_as_it_goes,
            ", if the other conditions hold" * bool(settings.hypothesis.criteria),
        )
        parts = (
            [f"success at {about}{threshold(efficacy)} or more{further}{ratio('critical_hazard_ratio')}"]
            if efficacy
            else []
        )
        if settings.design and number is not None and isinstance(at, LookRow):
            conditions = rule_words.futility_conditions(settings.design.looks[number], settings.hypothesis)
            parts += [f"futility if {' or '.join(conditions)}{ratio('futility_hazard_ratio')}"] if conditions else []
        return "; ".join(parts) or "no bound"

    def rule(self) -> list[Line]:
        settings, looks = self.settings, self.settings.design.looks if self.settings.design else ()
        texts = [f"on the posterior probability that {estimand_words.claim(settings)}"]
        for place, look in enumerate(looks if self.designs else ()):
            when = (
                stated_percent(look.events_share) + " of the events"
                if look.events_share
                else lasting(look.time, settings.unit)
            )
            when = f"subject {look.subjects:,}" if look.subjects else when
            texts += [f"at {when}: {text}" for text in self.each(partial(self._analysis, place))]
        final = self.each(partial(self._analysis, None))
        texts += [f"at the end: {text}" for text in final] if looks else []
        texts = texts if looks or not final else [f"{texts[0]}: {final[0]}"] if len(final) == 1 else texts + final
        others = [*rule_words.criteria(settings), *arm_words.comparisons(settings)]
        return line("Decision rule", texts + others, headings.RULE)

    def worth(self) -> list[Line]:
        def subjects(design: Simulated) -> str:
            row = (design.expected.comparisons or [design.expected])[0]
            if row.borrowed_subjects is None or row.prior not in self.settings.informing:
                return ""
            most = max(each.borrowed_subjects_max or 0 for own in design.rows for each in own.comparisons or [own])
            under = f" under “{row.scenario}”" * bool(design.rows[1:])
            greatest = f", and {whole(most)} at most in a sample of the trials{' of every scenario' * bool(under)}"
            return f"ESS of {whole(row.borrowed_subjects)} subjects on average{under}{greatest * bool(most)}"

        def events(design: Simulated) -> str:
            own = self.record.borrowed.get(design.rows[0].prior)
            return f"before any new data, {synopsis.worth_in_events(own)}" if own else ""

        return line("The prior's worth", self.each(subjects) + self.each(events), headings.BORROWING)

    def _rates(self, design: Simulated, kind: str) -> str:
        settings, parts = self.settings, []
        for row in (row for row in design.rows if row.scenario in settings.scenarios):
            if kind == TYPE_ONE and (
                has_a_null_arm(row) if settings.arms else scenario_words.rate_name(row, settings) == kind
            ):
                parts.append((percent(row.family_error if settings.arms else row.reject_rate, 2), row.scenario))
            elif kind == POWER and (
                row.null_share < 1 if settings.arms else scenario_words.rate_name(row, settings) != TYPE_ONE
            ):
                mixed = "" if settings.arms or not row.null_share else " (a chance of success)"
                parts.append((percent(self._rate(row)) + mixed, row.scenario))
        if len(parts) == 1 and len(self.designs) > 1 and not scenario_words.effect_varies(parts[0][1], settings):
            return parts[0][0]
        return "; ".join(f"{rate} {scenario_words.under(name, settings)}" for rate, name in parts)

    def _rate(self, row: PowerRow) -> float:
        return row.power_of(self.settings.search.power_of if self.settings.search else "any")

    def _is_undrifted(self, row: PowerRow, design: Simulated, field: str) -> bool:
        """Whether the row is of the truth that is drifted."""
        scenario = self.settings.scenarios.get(row.scenario)
        is_it = (
            row is design.expected
            if field == "powers"
            else row.scenario == self.settings.grid_scenario and row.null_share == 1
        )
        return bool(is_it and scenario and scenario.hazard_multiplier == 1)

    def _worst(self, label: str, field: str, worst: Callable[..., float], places: int) -> list[Line]:
        drifts = sorted({drift for design in self.designs for drift in getattr(design, field)})
        if len(drifts) < 2:
            exposed = self.settings.model.shared_baseline and self.settings.uses_history and self.designs
            return line(label, ["not known: no drift of the control hazard was simulated"] * bool(exposed))

        def text(design: Simulated) -> str:
            rates = dict(getattr(design, field))
            # The stated scenario has more trials of no drift. The worst is never shown as better than its rate.
            for row in (row for row in design.rows if 1.0 in rates and self._is_undrifted(row, design, field)):
                rates[1.0] = worst(rates[1.0], self._rate(row) if field == "powers" else row.false_success_rate)
            drift = worst(rates, key=rates.__getitem__) if rates else None
            return "" if drift is None else f"{percent(rates[drift], places)} at a drift of {stated(drift)}"

        return line(
            f"{label}, over a drift of {stated(drifts[0])} to {stated(drifts[-1])}",
            self.each(text),
            headings.SENSITIVITY,
        )

    def rates(self) -> list[Line]:
        settings = self.settings
        error = "Family's error" if settings.arms else "Type I error"
        whose = [f"it is the chance that {arm_words.success_of(settings)}"] if settings.arms and self.designs else []

        def at_the_boundary(design: Simulated) -> str:
            varies = any(scenario_words.effect_varies(row.scenario, settings) and row.null_share for row in design.rows)
            added = [row.reject_rate for row in design.rows if row.scenario not in settings.scenarios]
            rate = next(
                iter(added),
                design.errors.get(1.0) if varies or not any(row.null_share == 1 for row in design.rows) else None,
            )
            is_new = rate is not None and all(
                rate != row.false_success_rate for row in design.rows if row.scenario in settings.scenarios
            )
            return f"{percent(rate, 2)} at the null boundary" if is_new else ""

        errors = self.each(lambda own: self._rates(own, TYPE_ONE)) + self.each(at_the_boundary)
        return [
            *line("Power", self.each(lambda own: self._rates(own, POWER)) + whose, headings.RESULTS),
            *line(f"{error}, one-sided", errors, headings.RESULTS),
            *self._worst(f"Worst {error[0].lower()}{error[1:]}", "errors", max, 2),
            *self._worst("Worst power", "powers", min, 1),
        ]


def _span(texts: Iterable[str]) -> str:
    first, *others = texts
    return " to ".join(dict.fromkeys([first, *others[-1:]]))


def _ratio(boundary: float | None, by_scenario: list[float]) -> str:
    """Where controls are borrowed, the trial's own estimate does not settle the verdict, and no one figure holds."""
    if by_scenario and max(by_scenario) > _ONE_BOUNDARY * min(by_scenario):
        span = f"{fixed(min(by_scenario), 2)} to {fixed(max(by_scenario), 2)}"
        return f" (no one observed HR marks that: it is {span}, by scenario)"
    return "" if boundary is None else f" (an observed HR of about {fixed(boundary, 3)})"


def design_synopsis(record: DesignRecord, designs: list[Simulated], priors: dict[str, str] | None = None) -> list[Line]:
    page = _Page(record, designs, settings := Recorded(record))
    return [
        *synopsis.endpoint(settings),
        *synopsis.allocation(settings),
        *page.assumptions(),
        *page.size(),
        *line(
            "Enrollment and losses", flow_in_brief(record, [own.rows[0].subjects for own in designs]), headings.CONDUCT
        ),
        *page.rule(),
        *synopsis.data(settings),
        *synopsis.priors(settings, priors),
        *page.worth(),
        *page.rates(),
    ]
