"""One condition for success."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Criterion:
    """The posterior probability that the log hazard ratio beats `bound` must be at least `probability`."""

    bound: float
    probability: float
    better: Literal["lower", "higher"] = "lower"

    def of_alternative(self, below: Any) -> Any:
        """The probability of beating the bound, from that of lying below it."""
        return below if self.better == "lower" else 1.0 - below
