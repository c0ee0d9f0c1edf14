"""What the report of a design's operating characteristics holds, and what a search's shares with it."""

from collections.abc import Callable
from typing import ClassVar, TypeVar

import pandas as pd

from survborrow.planning.records import DesignRecord, PowerRecord, PredictionRecord, SizeRecord
from survborrow.report import arm_words, frames
from survborrow.report.fit import tables as fit_tables
from survborrow.report.kind import GAIN, RISK, FigureKind, ResultKind
from survborrow.report.power import answer as power_answer
from survborrow.report.power import tables as design_tables
from survborrow.report.power.arms import rates_table
from survborrow.report.power.decisions import decision_table
from survborrow.report.power.drift_words import history_sentences, history_table
from survborrow.report.power.interval_words import interval_sentences, interval_table
from survborrow.report.render.document import Block, led, paragraphs
from survborrow.report.rule_words import criteria

D = TypeVar("D", PowerRecord, SizeRecord)
BANDS = "Bands and bars are 95% Monte Carlo intervals."
DESIGN_FILES = ("data_summary.csv", "looks.csv", "sensitivity.csv", "balance.csv", "timeline.csv", "arms.csv")


def timeline_figure(record: DesignRecord | PredictionRecord, trials: str, times: str) -> FigureKind:
    from survborrow.report.power import figures as time_figures

    count = record.timelines[0].trials if record.timelines else 0
    caption = (
        f"Subjects enrolled and events, on average, if no analysis ended the trial. Bands hold 95% of "
        f"{count:,} {trials}. Rings mark the {times} time of each analysis."
    )
    return FigureKind(time_figures.timeline, "results", caption, shown=count > 0)


class DesignKind(ResultKind[D]):
    shows_power_under_drift: ClassVar[bool] = False

    def sensitivity(self) -> tuple[list[str], list]:
        return [], design_tables.sensitivity(self.record) + history_table(self.record)

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[list]:
        return [interval_table(self.record)]

    def details(self) -> list:
        return fit_tables.interval_table("Choice of intervals", self.record.interval_search, "history")

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power import figures as design_figures

        record, settings = self.record, self.settings
        kinds: dict[str, FigureKind] = {}
        whose, success = f"the baseline of scenario “{settings.grid_scenario}”", f"Success{settings.of_any_arm}"
        effects = f"at fixed true effects{' that all arms have' if settings.arms else ''}, with {whose} and no drift"
        if len({row.hazard_ratio for row in record.sensitivity if row.hazard_multiplier == 1}) > 1:
            kinds["hazard_ratio"] = FigureKind(
                design_figures.hazard_ratio, "sensitivity", f"{success} {effects}. {BANDS}"
            )
            if settings.hypothesis.criteria:
                caption = f"Go, consider and stop{' for the best arm' if settings.arms else ''} {effects}. {BANDS}"
                kinds["decisions"] = FigureKind(design_figures.decisions, "results", caption)
        if len({row.hazard_multiplier for row in record.sensitivity}) > 1:
            kinds["drift"] = FigureKind(
                design_figures.drift, "sensitivity", f"{success} at the margin, as {whose} drifts. {BANDS}"
            )
            if design_figures.middle_alternative(record) and self.shows_power_under_drift:
                kinds["drift_power"] = FigureKind(
                    design_figures.drift_power, "sensitivity", f"Power as {whose} drifts. {BANDS}"
                )
        if design_figures.simulated_rows(record) and not (
            settings.fixed_duration and not getattr(settings.design, "looks", ())
        ):
            kinds["duration"] = FigureKind(
                design_figures.duration, "results", "The time from the trial's start to its last analysis."
            )
        return kinds | {"timeline": timeline_figure(record, "simulated trials", "mean")}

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
        result = power_answer.result_sentences(self.record)
        result += power_answer.estimand_sentences(self.record.rows, self.settings)
        result = arm_words.comparisons(self.settings) + result
        return [
            *led("Result.", result + criteria(self.settings) + interval_sentences(self.record)),
            *(rates_table(self.record.rows, self.settings) or power_answer.overview(self.record)),
            *decision_table(self.record.rows, self.settings),
            *led(GAIN, power_answer.gain_sentences(self.record)),
            *led(RISK, power_answer.risk_sentences(self.record) + history_sentences(self.record)),
        ]

    def results(self) -> list[list]:
        rates = design_tables.operating_characteristics("Operating characteristics", self.record.rows, self.settings)
        return [paragraphs(power_answer.further_results(self.record)), rates]

    def borrowing(self) -> list:
        return [*design_tables.borrowed_subjects(self.record.rows, self.settings), *super().borrowing()]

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
        kinds[settings.noun] = FigureKind(design_figures.events, "results", caption)
        if len({row.a0 for row in design_figures.fixed_a0_rows(record)}) > 1:
            kinds["a0"] = FigureKind(
                design_figures.a0,
                "borrowing",
                f"Each scenario's rate of success{settings.of_any_arm} against a fixed a0. {BANDS}",
            )
        return kinds | super().figures()

    def frames(self) -> dict[str, pd.DataFrame]:
        rows = self.record.rows
        return super().frames() | {"looks.csv": frames.looks_frame(rows), "arms.csv": frames.comparisons_frame(rows)}
