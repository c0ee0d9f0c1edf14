"""What the report of a forecast holds."""

import pandas as pd

from survborrow.base.text import counted
from survborrow.planning.records import PredictionRecord
from survborrow.report import frames, headings, synopsis
from survborrow.report.forecast.answer import forecast_answer, forecast_tables, tables_by_arm
from survborrow.report.kind import FigureKind, ResultKind
from survborrow.report.power.kind import timeline_figure
from survborrow.report.primary import primary_alone, primary_sentence
from survborrow.report.render.document import Block, Line, led
from survborrow.report.rule_methods import decision_sentences
from survborrow.report.words import lasting


class ForecastKind(ResultKind[PredictionRecord]):
    title = "Forecast for a trial under way"
    csv_files = ("data_summary.csv", "prediction.csv", "looks.csv", "timeline.csv", "balance.csv", "arms.csv")
    results_heading = "Forecast"

    def findings(self) -> list[Block]:
        sentences = primary_sentence(self.settings) + forecast_answer(primary_alone(self.record))
        return [*led("Result.", sentences), *self._tables[: 1 + bool(self.settings.arms)]]

    def synopsis(self) -> list[Line]:
        settings, record = self.settings, primary_alone(self.record)
        sizes = dict.fromkeys(
            counted(row.subjects, "subject") + (f" and {counted(row.events, 'event')}" if row.events else "")
            for row in record.rows
        )
        cut = f"the data were cut {lasting(settings.interim.elapsed, settings.unit)} after the start"
        rule = [] if settings.blinded else decision_sentences(settings)[:1]
        return [
            *synopsis.endpoint(settings),
            *synopsis.allocation(settings),
            *synopsis.line("Planned size", ["; or ".join(sizes)], headings.CONDUCT),
            *synopsis.line("Data cut", [cut]),
            *synopsis.data(settings),
            *synopsis.line("Decision rule", rule, headings.RULE),
            *synopsis.priors(settings),
            *synopsis.line("Forecast", forecast_answer(record), headings.RESULTS),
        ]

    @property
    def _tables(self) -> list[Block]:
        whole = forecast_tables(self.record)
        return [*whole[:1], *tables_by_arm(self.record)] if self.settings.arms else [*whole]

    def results(self) -> list[Block]:
        return self._tables

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power.figures import duration

        caption = "The time from the trial's start to its final analysis, if no look stops it."
        return {
            "duration": FigureKind(duration, "", caption, shown=not self.settings.fixed_duration),
            "timeline": timeline_figure(self.record, "results", "forecasts", "median"),
        }

    def frames(self) -> dict[str, pd.DataFrame]:
        return super().frames() | {
            "prediction.csv": frames.rows_frame(self.record.rows),
            "arms.csv": frames.comparisons_frame(self.record.rows),
            "looks.csv": frames.looks_frame(self.record.rows),
            "timeline.csv": frames.timeline_frame(self.record.timelines),
        }
