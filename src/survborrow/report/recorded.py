"""A result's settings as the classes that they were given in, whether it is fresh or loaded from a file."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import GenericAlias
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, TypeAdapter

from survborrow.base.records import Document, Record
from survborrow.base.text import counted
from survborrow.data.curves.records import Reconstruction
from survborrow.data.trial import BLINDED
from survborrow.design import scenarios
from survborrow.design.design import Design
from survborrow.design.multiplicity import comparison_threshold
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.settings import Model
from survborrow.planning.records import SensitivityRow
from survborrow.planning.settings import Interim, Search, Sensitivity
from survborrow.priors.base import Prior, any_prior
from survborrow.report.names import Names
from survborrow.study.words import OwnWords

T = TypeVar("T")


class DrawsSummary(Record):
    columns: list[str]
    rows: int
    sha256: str


class RecordedDraws(scenarios.BaseScenario):
    """A result describes a scenario's draws, and does not hold them."""

    kind: Literal["draws"]
    draws: DrawsSummary


_Scenario = Annotated[
    scenarios.DefaultNull
    | scenarios.DefaultAlternative
    | scenarios.TruncatedScenario
    | scenarios.PointScenario
    | scenarios.NormalScenario
    | RecordedDraws,
    Field(discriminator="kind"),
]


_adapter: Callable[[Any], TypeAdapter] = functools.cache(TypeAdapter)


@dataclass(frozen=True, eq=False)
class Recorded:
    """Each part is read when it is first needed, since building a class's validator takes a moment."""

    record: Document

    def _read(self, name: str, kind: type[T]) -> T | None:
        value = self.record.provenance.settings.get(name)
        return None if value is None else _adapter(kind).validate_python(value)

    def _required(self, name: str, kind: type[T]) -> T:
        return _adapter(kind).validate_python(self.record.provenance.settings[name])

    @cached_property
    def model(self) -> Model:
        return self._required("model", Model)

    @cached_property
    def hypothesis(self) -> Hypothesis:
        return self._required("hypothesis", Hypothesis)

    @cached_property
    def priors(self) -> Mapping[str, Prior]:
        return dict(
            _adapter(GenericAlias(dict, (str, any_prior()))).validate_python(self.record.provenance.settings["priors"])
        )

    @cached_property
    def scenarios(self) -> Mapping[str, scenarios.BaseScenario]:
        return self._read("scenarios", dict[str, _Scenario]) or {}

    @cached_property
    def design(self) -> Design | None:
        return self._read("design", Design)

    @cached_property
    def search(self) -> Search | None:
        return self._read("search", Search)

    @cached_property
    def interim(self) -> Interim:
        return self._read("interim", Interim) or Interim()

    @cached_property
    def own_words(self) -> OwnWords:
        return self._read("report", OwnWords) or OwnWords()

    @cached_property
    def names(self) -> Names:
        return Names.of(self.record, self.own_words)

    @cached_property
    def of_history(self) -> "Recorded":
        """For telling of history's arms, whose treatments need not be the new trial's."""
        other = Recorded(self.record)
        vars(other)["names"] = replace(self.names, control="", treated="")
        return other

    @property
    def primary(self) -> str | None:
        """The prior that the study names so, if there are others beside it."""
        named = self.own_words.primary
        return named if named in self.priors and len(self.priors) > 1 else None

    @property
    def leading_priors(self) -> list[str]:
        """Those that a synopsis is of: the primary one; or else those that borrow."""
        return [self.primary] if self.primary else self.informing or list(self.priors)

    @property
    def informing(self) -> list[str]:
        """The priors that bring anything to the new trial."""
        return [name for name, prior in self.priors.items() if prior.informs]

    @property
    def states_the_effect(self) -> bool:
        """Whether `beta_prior` says anything of the hazard ratio."""
        sd = getattr(self.model.beta_prior, "sd", math.inf)
        if isinstance(sd, dict):
            sd = min(
                (own for name, own in sd.items() if name.casefold().partition("[")[0] == "treatment"), default=math.inf
            )
        return bool((min(sd[: len(self.arms) or 1]) if isinstance(sd, tuple) else sd) < VAGUE_COEFFICIENT_SD)

    @property
    def uses_history(self) -> bool:
        return any(prior.uses_history for prior in self.priors.values())

    @property
    def calibrate(self) -> str | None:
        return self.search.calibrate if self.search else None

    @property
    def noun(self) -> str:
        """What a design's size is counted in."""
        return self.search.noun if self.search else "events" if self.design and self.design.events else "subjects"

    def size_of(self, row: Any) -> int:
        return int(getattr(row, self.noun))

    def sized(self, row: Any) -> str:
        planned = "planned " if self.fixed_duration and self.noun == "events" else ""
        return counted(self.size_of(row), f"{planned}{self.noun[:-1]}")

    def is_on_the_margin(self, row: SensitivityRow) -> bool:
        if row.on_the_margin is None:
            return math.isclose(row.hazard_ratio, self.hypothesis.ratio, rel_tol=1e-9, abs_tol=1e-11)
        return row.on_the_margin

    @property
    def fixed_duration(self) -> float | None:
        """With one, a design's events are no target."""
        return self.design.duration if self.design else None

    @property
    def spends_as_it_goes(self) -> bool:
        return bool(self.design and self.design.spends_as_it_goes)

    @property
    def blinded(self) -> bool:
        return any(row.arm == BLINDED for row in self.record.data)

    @property
    def has_grid(self) -> bool:
        return self._read("sensitivity", Sensitivity) is not None

    @property
    def grid_scenario(self) -> str:
        """The scenario that the sensitivity grid starts from."""
        named = (self._read("sensitivity", Sensitivity) or Sensitivity()).scenario
        return named or (self.search.null if self.search else next(iter(self.scenarios)))

    @property
    def strata(self) -> list[str]:
        return self._required("strata", list[str])

    @property
    def arms(self) -> list[str]:
        """The treated arms' labels; empty if there is one that has none."""
        return self._read("arms", list[str]) or []

    @property
    def of_any_arm(self) -> str:
        """To follow "success"."""
        return " of any arm" if self.arms else ""

    @property
    def arm_shares(self) -> list[float]:
        """The control's first. They matter only with several arms."""
        return self._read("arm_shares", list[float]) or [0.5, 0.5]

    @cached_property
    def comparison_threshold(self) -> float:
        return comparison_threshold(self.hypothesis, self.arm_shares)

    @property
    def covariates(self) -> list[str]:
        return self._required("coefficients", list[str])[len(self.arms) or 1 :]

    @property
    def truth_covariates(self) -> list[str]:
        """Those that a scenario's hazards depend on."""
        return self._read("truth_covariates", list[str]) or self.covariates

    @property
    def balanced(self) -> list[str]:
        stated = (source.get("columns", {}).get("balance") for source in self.record.provenance.data)
        return next(filter(None, stated), [])

    @property
    def intervals(self) -> dict[str, int] | None:
        """In each simulated trial's analysis."""
        return self._read("intervals", dict[str, int])

    @property
    def pooled_change_points(self) -> bool:
        return self._read("pooled_change_points", bool) is not False

    @property
    def change_points_from_tables(self) -> bool:
        known = self._read("change_points_from_tables", bool)
        return bool(self.tables) if known is None else known

    @property
    def cut_at_the_landmark(self) -> bool:
        return bool(self._read("cut_at_the_landmark", bool))

    @property
    def firth(self) -> bool:
        """False for results of a release without that rule."""
        return bool(self._read("firth", bool))

    @property
    def is_from_first_version(self) -> bool:
        """Its methods differ as the changelog says, and a saved result must be described as it was computed."""
        return self.record.provenance.versions["survborrow"] == "0.1.0"

    @property
    def dropout_as_observed(self) -> bool:
        """Whether a forecast took the design's dropout from the data."""
        return bool(self._read("dropout_as_observed", bool))

    @property
    def model_checks(self) -> bool:
        """False for results of a release without them."""
        return bool(self._read("model_checks", bool))

    @property
    def sources(self) -> list[str]:
        return [source["name"] for source in self.record.provenance.data]

    @property
    def has_current(self) -> bool:
        return "current" in self.sources

    @property
    def history(self) -> list[str]:
        """The sets that have rows, which a published estimate has not."""
        return list(dict.fromkeys(row.data_set for row in self.record.data if row.data_set != "current"))

    @property
    def tables(self) -> list[str]:
        return [source["name"] for source in self.record.provenance.data if "summary" in source]

    @cached_property
    def reconstructions(self) -> dict[str, Reconstruction]:
        """Of each data set that was rebuilt from published curves."""
        sources = [source for source in self.record.provenance.data if "reconstruction" in source]
        return {source["name"]: Reconstruction.model_validate(source["reconstruction"]) for source in sources}

    @property
    def unit(self) -> str:
        return self.record.time_unit or "time units"

    @property
    def per_unit(self) -> str:
        return f"per {self.unit[:-1]}"

    @property
    def period(self) -> str:
        """What shares are restated for."""
        return "year" if self.record.time_unit else "time unit"
