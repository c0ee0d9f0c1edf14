"""How a prior may weight history's subjects, so that they resemble the new trial's."""

from typing import Annotated, Literal

from pydantic import Field

from survborrow.base.settings import Positive, Settings
from survborrow.base.text import stated


class _Weighting(Settings):
    """What is done to weights of either kind.

    Attributes:
        cap: The largest weight, before scaling.
        scale: "effective" multiplies the weights by Σw / Σw², so that they sum to Kish's effective number and claim no
            more information than there is. "none" leaves them, as the R package beastt does.
    """

    scale: Literal["effective", "none"] = "effective"
    cap: Positive | None = None

    def _afterwards(self) -> list[str]:
        return [
            *([f"A weight above {stated(self.cap)} is lowered to that."] if self.cap is not None else []),
            "The weights are then scaled to sum to their effective number of subjects (Kish's)."
            if self.scale == "effective"
            else "The weights are not rescaled.",
            "Each multiplies its subject's log likelihood, and is treated as known.",
        ]


class PropensityWeights(_Weighting):
    """The odds of being in the new trial, by unpenalised logistic regression on the balance columns, for each set.

    Attributes:
        target: Whom history is to resemble.
        trim: Subjects whose score lies outside the target's range get no weight. The model is not fitted again, and no
            new subject is ever removed.
    """

    kind: Literal["propensity"] = "propensity"
    target: Literal["trial", "controls"] = "trial"
    trim: bool = False

    def phrase(self) -> str:
        return "propensity weights"

    def sentences(self) -> list[str]:
        target = "in the new trial" if self.target == "trial" else "among the new trial's controls"
        return [
            f"Each historical subject's weight is the odds of being {target}, from a logistic regression on the "
            "balance columns for each historical set. No outcome enters it.",
            *(["Those whose odds lie outside the new subjects' range get no weight."] if self.trim else []),
            *self._afterwards(),
        ]


class ColumnWeights(_Weighting):
    """Your own weights, from `columns.weight`. Missing, negative and infinite ones are refused."""

    kind: Literal["column"] = "column"

    def phrase(self) -> str:
        return "supplied weights"

    def sentences(self) -> list[str]:
        return ["Each historical subject's weight is supplied with the data.", *self._afterwards()]


Weighting = Annotated[PropensityWeights | ColumnWeights, Field(discriminator="kind")]
