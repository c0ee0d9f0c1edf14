"""What the report of a forecast holds."""

import pandas as pd

from survborrow.planning.records import PredictionRecord
from survborrow.report import frames
from survborrow.report.forecast.answer import forecast_answer, forecast_tables, tables_by_arm
from survborrow.report.kind import FigureKind, ResultKind
from survborrow.report.power.kind import timeline_figure
from survborrow.report.render.document import Block, led


class ForecastKind(ResultKind[PredictionRecord]):
    title = "Forecast for a trial under way"
    csv_files = ("data_summary.csv", "prediction.csv", "looks.csv", "timeline.csv", "balance.csv", "arms.csv")
    weighs_borrowing = False

    def findings(self) -> list[Block]:
        return [*led("Result.", forecast_answer(self.record)), *self._tables[: 1 + bool(self.settings.arms)]]

    @property
    def _tables(self) -> list[Block]:
        whole = forecast_tables(self.record)
        return [*whole[:1], *tables_by_arm(self.record)] if self.settings.arms else [*whole]

    def results(self) -> list[list]:
        return [self._tables[1 + bool(self.settings.arms) :]]

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.power.figures import duration

        caption = "The time from the trial's start to its final analysis, if no look stops it."
        return {
            "duration": FigureKind(duration, "results", caption, shown=not self.settings.fixed_duration),
            "timeline": timeline_figure(self.record, "forecasts", "median"),
        }

    def frames(self) -> dict[str, pd.DataFrame]:
        return super().frames() | {
            "prediction.csv": frames.rows_frame(self.record.rows),
            "arms.csv": frames.comparisons_frame(self.record.rows),
            "looks.csv": frames.looks_frame(self.record.rows),
            "timeline.csv": frames.timeline_frame(self.record.timelines),
        }
