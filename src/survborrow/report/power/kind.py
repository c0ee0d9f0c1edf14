"""What the report of a design's operating characteristics holds, and what a search's shares with it."""

from collections.abc import Callable
from typing import ClassVar, TypeVar

import pandas as pd

from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow, PredictionRecord
from survborrow.planning.sample_size.records import SizeRecord
from survborrow.report import arm_words, frames, tables
from survborrow.report.estimand_words import short_of_the_landmark
from survborrow.report.fit import tables as fit_tables
from survborrow.report.kind import GAIN, RISK, FigureKind, ResultKind
from survborrow.report.power import answer as power_answer
from survborrow.report.power import tables as design_tables
from survborrow.report.power.arms import rates_table
from survborrow.report.power.decisions import decision_table
from survborrow.report.power.drift_words import history_sentences, history_table
from survborrow.report.power.interval_words import interval_sentences, interval_table, intervals_suffice
from survborrow.report.power.look_words import early_stops, looks_in_brief
from survborrow.report.power.synopsis import design_synopsis, of_a_grid
from survborrow.report.primary import primary_alone, primary_and_unborrowed, primary_sentence
from survborrow.report.render.document import Block, Line, led
from survborrow.report.rule_words import criteria

D = TypeVar("D", PowerRecord, SizeRecord)
BANDS = "Bands and bars are 95% Monte Carlo intervals."
DESIGN_FILES = ("data_summary.csv", "looks.csv", "sensitivity.csv", "balance.csv", "timeline.csv", "arms.csv")


def timeline_figure(record: DesignRecord | PredictionRecord, section: str, trials: str, times: str) -> FigureKind:
    from survborrow.report.power import figures as time_figures

    count = record.timelines[0].trials if record.timelines else 0
    caption = (
        f"Subjects enrolled and events, on average, if no analysis ended the trial. Bands hold 95% of "
        f"{count:,} {trials}. Rings mark the {times} time of each analysis."
    )
    return FigureKind(time_figures.timeline, section, caption, shown=count > 0)


class DesignKind(ResultKind[D]):
    shows_power_under_drift: ClassVar[bool] = False
    results_heading = "Operating characteristics"

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[Block]:
        return led("", intervals_suffice(self.record)) or [*interval_table(self.record)]

    def further(self) -> list[Block]:
        record: DesignRecord = self.record
        filed = [*self.supporting(), *self.checks(lambda _: [])]
        found: list[Block] = [*tables.borrowing_tables(record), *history_table(record), *interval_table(record)]
        found += fit_tables.interval_table("Choice of intervals", record.interval_search, "history")
        return [own for own in found if own not in filed]

    def _borrowing(self, gains: list[str], rows: list[PowerRow]) -> list[Block]:
        return [*led("", gains, ("borrowing",)), *design_tables.borrowed_subjects(rows, self.settings)]

    def supporting(self) -> list[Block]:
        """The synopsis has what one prior brings."""
        return tables.borrowing_tables(self.record) if self.settings.informing[1:] else []

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power import borrowing_figure as drift_figures
        from survborrow.report.power import figures as design_figures

        record, settings = self.record, self.settings
        kinds: dict[str, FigureKind] = {}
        whose, success = f"the baseline of scenario “{settings.grid_scenario}”", f"Success{settings.of_any_arm}"
        effects = f"at fixed true effects{' that all arms have' if settings.arms else ''}, with {whose} and no drift"
        ratios = {row.hazard_ratio for row in record.sensitivity if row.hazard_multiplier == 1}
        if len(ratios) > 1:
            # A search makes a grid unasked, and criteria have a figure of their own.
            is_filed = len(ratios) > 2 and not (settings.search or settings.hypothesis.criteria)
            section = "sensitivity" if is_filed else ""
            kinds["hazard_ratio"] = FigureKind(design_figures.hazard_ratio, section, f"{success} {effects}. {BANDS}")
            if settings.hypothesis.criteria:
                caption = f"Go, consider and stop{' for the best arm' if settings.arms else ''} {effects}. {BANDS}"
                kinds["decisions"] = FigureKind(design_figures.decisions, "results", caption)
        if len({row.hazard_multiplier for row in record.sensitivity}) > 1:
            kinds["drift"] = FigureKind(
                design_figures.drift,
                "" if getattr(record, "drift", ()) else "sensitivity",
                f"{success} at the null boundary, as {whose} drifts. {BANDS}",
            )
            if design_figures.middle_alternative(record) and self.shows_power_under_drift:
                kinds["drift_power"] = FigureKind(design_figures.drift_power, "", f"Power as {whose} drifts. {BANDS}")
        if design_figures.simulated_rows(record) and not (
            settings.fixed_duration and not getattr(settings.design, "looks", ())
        ):
            kinds["duration"] = FigureKind(
                design_figures.duration, "", "The time from the trial's start to its last analysis."
            )
        if points := record.borrowing_by_drift:
            arm = f" for “{settings.arms[0]}”" if settings.arms else ""
            caption = (
                f"The ESS{arm} under scenario “{points[0].scenario}”, as the new trial parts from history: its mean "
                f"and its greatest value in up to {max(own.trials for own in points):,} trials at each point."
            )
            kinds["borrowing"] = FigureKind(drift_figures.borrowing, "borrowing", caption)
        return kinds | {"timeline": timeline_figure(record, "", "simulated trials", "mean")}

    def frames(self) -> dict[str, pd.DataFrame]:
        return super().frames() | {
            f"{self.record.kind}.csv": frames.rows_frame(self.record.rows),
            "sensitivity.csv": frames.rows_frame(self.record.sensitivity),
            "timeline.csv": frames.timeline_frame(self.record.timelines),
        }


class PowerKind(DesignKind[PowerRecord]):
    title = "Operating characteristics of a trial design"
    csv_files = (*DESIGN_FILES, "power.csv")
    shows_power_under_drift = True

    def findings(self) -> list[Block]:
        result = primary_sentence(self.settings) + power_answer.result_sentences(primary_alone(self.record))
        result += power_answer.estimand_sentences(self.record.rows, self.settings)
        result = arm_words.comparisons(self.settings) + result
        result += criteria(self.settings) + looks_in_brief(self.record.rows, self.settings)
        result += early_stops(primary_alone(self.record).rows, self.settings)
        return [
            *led("Result.", result + interval_sentences(self.record)),
            *(rates_table(self.record.rows, self.settings) or power_answer.overview(self.record)),
            *decision_table(self.record.rows, self.settings),
            *led(GAIN, power_answer.gain_sentences(primary_and_unborrowed(self.record))),
            *led(RISK, self._risks()),
        ]

    def _risks(self) -> list[str]:
        return power_answer.risk_sentences(primary_and_unborrowed(self.record)) + history_sentences(self.record)

    def synopsis(self) -> list[Line]:
        return design_synopsis(self.record, of_a_grid(self.record))

    def results(self) -> list[Block]:
        rows, settings = self.record.rows, self.settings
        short = short_of_the_landmark(
            (own.short_of_landmark_share for row in rows for own in row.comparisons or [row]), "trials"
        )
        return [
            *led("", short + interval_sentences(self.record)),
            *(rates_table(rows, settings) or power_answer.overview(self.record)),
            *decision_table(rows, settings),
            *design_tables.stopping(rows, settings),
        ]

    def borrowing(self) -> list[Block]:
        return self._borrowing(power_answer.gain_sentences(primary_and_unborrowed(self.record)), self.record.rows)

    def sensitivity(self) -> list[Block]:
        return led("", self._risks(), ("hazard_ratio", "drift", design_tables.GRID, design_tables.POWER_UNDER_DRIFT))

    def supporting(self) -> list[Block]:
        return [
            *design_tables.in_detail("Operating characteristics in detail", self.record.rows, self.settings),
            *design_tables.sensitivity(self.record),
            *design_tables.power_under_drift(self.record),
            *super().supporting(),
        ]

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power import figures as design_figures

        record, settings = self.record, self.settings
        kinds: dict[str, FigureKind] = {}
        size = (
            "subjects"
            if settings.noun == "subjects"
            else "planned events"
            if settings.fixed_duration
            else "event target"
        )
        caption = f"Each scenario's rate of success{settings.of_any_arm} against the {size}. {BANDS}"
        has_a_curve = len(set(map(settings.size_of, record.rows))) > 2
        kinds[settings.noun] = FigureKind(design_figures.events, "results" * has_a_curve, caption)
        if len({row.a0 for row in design_figures.fixed_a0_rows(record)}) > 1:
            kinds["a0"] = FigureKind(
                design_figures.a0,
                "borrowing" * (len({row.a0 for row in design_figures.fixed_a0_rows(record)}) > 2),
                f"Each scenario's rate of success{settings.of_any_arm} against a fixed a0. {BANDS}",
            )
        return kinds | super().figures()

    def frames(self) -> dict[str, pd.DataFrame]:
        rows = self.record.rows
        return super().frames() | {"looks.csv": frames.looks_frame(rows), "arms.csv": frames.comparisons_frame(rows)}
