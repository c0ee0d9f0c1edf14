"""What the report of a sample size search holds."""

from functools import cached_property

import pandas as pd

from survborrow.planning.records import PowerRow
from survborrow.planning.sample_size.records import SizeRecord
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.report import arm_words, frames
from survborrow.report.estimand_words import short_of_the_landmark
from survborrow.report.kind import GAIN, RISK, FigureKind
from survborrow.report.power import answer as power_answer
from survborrow.report.power import tables as design_tables
from survborrow.report.power.arms import rates_table
from survborrow.report.power.decisions import decision_table, wrong_benchmark
from survborrow.report.power.drift_words import history_sentences
from survborrow.report.power.interval_words import interval_sentences
from survborrow.report.power.kind import BANDS, DESIGN_FILES, DesignKind
from survborrow.report.power.look_words import looks_in_brief
from survborrow.report.primary import primary_and_unborrowed, primary_sentence
from survborrow.report.render.document import Block, Line, led
from survborrow.report.rule_words import criteria
from survborrow.report.size import answer as size_answer
from survborrow.report.size import tables as size_tables
from survborrow.report.size.synopsis import size_synopsis


class SizeKind(DesignKind[SizeRecord]):
    title = "Size of a time-to-event trial"
    csv_files = (*DESIGN_FILES, "size.csv", "search.csv", "confirmation.csv", "drift.csv", "trade.csv")

    def findings(self) -> list[Block]:
        record, settings = self.record, self.settings
        design = (
            primary_sentence(settings)
            + self._advice.design
            + size_answer.others_not_found(record)
            + arm_words.comparisons(settings)
            + size_answer.other_choices(record)
            + size_answer.set_by_the_bound(record)
            + power_answer.estimand_sentences(record.confirmation, settings)
            + criteria(settings) * bool(record.confirmation)
            + looks_in_brief(record.confirmation, settings)
            + interval_sentences(record)
            + size_answer.roughness(record)
        )
        return [
            *led("What to do." if record.confirmation else "Result.", design),
            *led("Warning.", size_answer.above_the_bound(record)),
            *self._rates(),
            *led(GAIN, self._advice.gain),
            *led(RISK, self._advice.error + self._risks()),
        ]

    @cached_property
    def _advice(self) -> size_answer.Advice:
        row = size_answer.leading(self.record)
        return size_answer.advice(self.record, row) if row else size_answer.comparison(self.record)

    @property
    def _stated(self) -> list[PowerRow]:
        """Without the null boundary that the search adds."""
        return [row for row in self.record.confirmation if row.scenario in self.settings.scenarios]

    def _rates(self) -> list[Block]:
        by_scenario = (*rates_table(self._stated, self.settings), *decision_table(self._stated, self.settings))
        return [*size_tables.overview(self.record), *by_scenario]

    def _risks(self) -> list[str]:
        record, settings = primary_and_unborrowed(self.record), self.settings
        if not any(row.status == "found" and row.prior in settings.leading_priors for row in record.rows):
            return []  # the grid then has only the design without borrowing, whose risks are not the prior's
        grid = wrong_benchmark(record, settings) if record.drift else power_answer.worst_on_the_grid(record, settings)
        return self._advice.risk + grid + history_sentences(record)

    def synopsis(self) -> list[Line]:
        return size_synopsis(self.record)

    def results(self) -> list[Block]:
        record, settings = self.record, self.settings
        shares = (own.short_of_landmark_share for row in self._stated for own in row.comparisons or [row])
        absent = [size_answer.advice(record, row).design[0] for row in record.rows if row.status != "found"]
        remarks = self._advice.details + short_of_the_landmark(shares, "trials") + interval_sentences(record)
        return [
            *led(
                "",
                absent + size_answer.other_choices(record, as_advice=False) + remarks + size_answer.roughness(record),
            ),
            *self._rates(),
            *design_tables.stopping(self._stated, settings),
        ]

    def borrowing(self) -> list[Block]:
        return self._borrowing(self._advice.gain, self._stated)

    def sensitivity(self) -> list[Block]:
        return led("", self._risks(), ("gain", "drift", size_tables.UNDER_DRIFT, design_tables.GRID))

    def supporting(self) -> list[Block]:
        # Drift is told once: by the chosen design's own table, where there is one.
        grid = [row for row in self.record.sensitivity if row.hazard_multiplier == 1 or not self.record.drift]
        stated = self.settings.design and self.settings.design.estimates
        return [
            *(self._in_detail() if stated else []),
            *size_tables.drift(self.record),
            *design_tables.sensitivity(self.record.model_copy(update={"sensitivity": grid})),
            *super().supporting(),
        ]

    def _in_detail(self) -> list[Block]:
        return design_tables.in_detail("The chosen design on fresh trials", self.record.confirmation, self.settings)

    def further(self) -> list[Block]:
        leading, blocks = size_answer.leading(self.record), list[Block]()
        for row in (row for row in self.record.rows if row is not leading):
            advice = size_answer.advice(self.record, row)
            blocks += led("", advice.design + advice.error + advice.risk + advice.details)
        shown = self.supporting()
        tables = (*size_tables.search(self.record), *self._in_detail(), *design_tables.sensitivity(self.record))
        return [*blocks, *(own for own in tables if own not in shown), *super().further()]

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power import figures as design_figures
        from survborrow.report.power import figures as time_figures

        record, settings = self.record, self.settings
        kinds: dict[str, FigureKind] = {}
        caption = "The search: lines join the sizes that were scanned"
        caption += ", and open marks had more trials." if len({point.trials for point in record.points}) > 1 else "."
        calibrate = settings.calibrate
        caption += f" Each size has its own calibrated {calibrate}, where that applies." if calibrate else ""
        place = "results" if any(row.status != "found" for row in record.rows) else ""  # it then shows why
        kinds["search"] = FigureKind(design_figures.search, place, f"{caption} {BANDS}")
        if record.calibration:
            caption = f"What {TUNING_WORDS[calibrate or 'a0']} buys and costs, at the size in the legend. {BANDS}"
            kinds[calibrate or "a0"] = FigureKind(design_figures.calibration, "supporting", caption)
        if record.trade:
            caption = "Subjects against time: when the chosen event target comes on average, under the alternative."
            kinds["trade"] = FigureKind(time_figures.trade, "supporting", caption)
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
