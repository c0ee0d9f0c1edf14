"""What the report of a sample size search holds."""

import pandas as pd

from survborrow.planning.records import SizeRecord
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.report import arm_words, frames
from survborrow.report.kind import GAIN, RISK, FigureKind
from survborrow.report.power import answer as power_answer
from survborrow.report.power import tables as design_tables
from survborrow.report.power.arms import rates_table
from survborrow.report.power.decisions import decision_table, wrong_benchmark
from survborrow.report.power.drift_words import history_sentences, history_table
from survborrow.report.power.interval_words import interval_sentences
from survborrow.report.power.kind import BANDS, DESIGN_FILES, DesignKind
from survborrow.report.render.document import Block, led
from survborrow.report.rule_words import criteria
from survborrow.report.size import answer as size_answer


class SizeKind(DesignKind[SizeRecord]):
    title = "Size of a time-to-event trial"
    csv_files = (*DESIGN_FILES, "size.csv", "search.csv", "confirmation.csv", "drift.csv", "trade.csv")

    def findings(self) -> list[Block]:
        record, settings = self.record, self.settings
        row = size_answer.leading(record)
        advice = size_answer.advice(record, row) if row else size_answer.comparison(record)
        design = (
            advice.design
            + arm_words.comparisons(settings)
            + size_answer.other_choices(record)
            + power_answer.estimand_sentences(record.confirmation, settings)
            + criteria(settings) * bool(record.confirmation)
            + size_answer.looks_in_brief(record)
            + interval_sentences(record)
            + size_answer.roughness(record)
        )
        grid = wrong_benchmark(record, settings) if record.drift else power_answer.worst_on_the_grid(record, settings)
        stated = [row for row in record.confirmation if row.scenario in settings.scenarios]
        return [
            *led("What to do." if record.confirmation else "Result.", design),
            *design_tables.size_overview(record),
            *rates_table(stated, settings),
            *decision_table(stated, settings),
            *led(GAIN, advice.gain),
            *led(RISK, advice.risk + grid + history_sentences(record)),
        ]

    def results(self) -> list[list]:
        """All that the answer has no room for."""
        blocks, leading = [], size_answer.leading(self.record)
        for row in sorted(self.record.rows, key=lambda row: row is not leading):
            advice = size_answer.advice(self.record, row)
            if row is leading:
                blocks += led("", advice.details)
            elif leading or row.status == "found":
                blocks += led("", advice.design) + led("", advice.risk + advice.details)
        return [blocks, design_tables.sizes(self.record)]

    def borrowing(self) -> list:
        return [*design_tables.borrowed_subjects(self.record.confirmation, self.settings), *super().borrowing()]

    def why_no_borrowing(self) -> str:
        if self.settings.informing:
            return "The search found no design that gives weight to history."
        return super().why_no_borrowing()

    def sensitivity(self) -> tuple[list[str], list]:
        return [], design_tables.drift(self.record) + design_tables.sensitivity(self.record) + history_table(
            self.record
        )

    def why_no_sensitivity(self) -> str:
        return "No design was found, so none was run."

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power import figures as design_figures
        from survborrow.report.power import figures as time_figures

        record, settings = self.record, self.settings
        kinds: dict[str, FigureKind] = {}
        caption = "The search: lines join the sizes that were scanned"
        caption += ", and open marks had more trials." if len({point.trials for point in record.points}) > 1 else "."
        calibrate = settings.calibrate
        caption += f" Each size has its own calibrated {calibrate}, where that applies." if calibrate else ""
        kinds["search"] = FigureKind(design_figures.search, "results", f"{caption} {BANDS}")
        if record.calibration:
            caption = f"What {TUNING_WORDS[calibrate or 'a0']} buys and costs, at the size in the legend. {BANDS}"
            kinds[calibrate or "a0"] = FigureKind(design_figures.calibration, "borrowing", caption)
        if record.trade:
            caption = "Subjects against time: when the chosen event target comes on average, under the alternative."
            kinds["trade"] = FigureKind(time_figures.trade, "results", caption)
        if record.drift:
            caption = f"The chosen design as the baseline hazard drifts from the assumed one. {BANDS}"
            kinds["gain"] = FigureKind(design_figures.gain, "sensitivity", caption)
        return kinds | super().figures()

    def frames(self) -> dict[str, pd.DataFrame]:
        return super().frames() | {
            "search.csv": frames.rows_frame(self.record.points),
            "confirmation.csv": frames.rows_frame(self.record.confirmation),
            "drift.csv": frames.rows_frame(self.record.drift),
            "trade.csv": frames.rows_frame(self.record.trade),
            "arms.csv": frames.comparisons_frame(self.record.confirmation),
            "looks.csv": frames.looks_frame(self.record.confirmation),
        }
