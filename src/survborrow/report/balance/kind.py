"""What a report on balance alone holds."""

import pandas as pd

from survborrow.analysis.records import BalanceRecord
from survborrow.base.text import joined
from survborrow.report.balance import words as balance_words
from survborrow.report.data_words import missing_value_sentences
from survborrow.report.headings import BALANCE
from survborrow.report.kind import ResultKind
from survborrow.report.render.document import Block, Line, paragraphs
from survborrow.report.synopsis import line


class BalanceKind(ResultKind[BalanceRecord]):
    title = "Comparability of the populations"
    csv_files = ("balance.csv", "weights.csv")
    has_outcomes = False

    def findings(self) -> list[Block]:
        sentences = [
            *balance_words.sentences(self.record),
            *missing_value_sentences(self.record),
            "No outcome enters anything in this report.",
        ]
        return [*paragraphs(sentences), *balance_words.tables(self.record)[:1]]

    def synopsis(self) -> list[Line]:
        sets = [
            f"{own['name']}: {own['rows_used']:,} rows" for own in self.record.provenance.data if "rows_used" in own
        ]
        return [
            *line("Data", ["; ".join(sets), "no outcome enters anything in this report"]),
            *line("Columns compared", [joined(f"“{name}”" for name in self.settings.balanced)], BALANCE),
            *line("Balance", balance_words.sentences(self.record), BALANCE),
        ]

    def frames(self) -> dict[str, pd.DataFrame]:
        weights = self.record._weights
        return super().frames() | ({} if weights is None else {"weights.csv": weights})
