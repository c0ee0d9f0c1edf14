"""What the other layers may ask of a prior. They never ask what kind it is."""

import functools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.settings import Settings
from survborrow.base.text import counted
from survborrow.data.labels import by_label
from survborrow.inference.kernels.arrays import InitialPriors
from survborrow.inference.mixture import PriorMixture
from survborrow.inference.posterior import ComponentWeights
from survborrow.model.partition import Tabulation
from survborrow.model.settings import Model
from survborrow.model.shifts import Shifts
from survborrow.priors.tuning import TuningParameter
from survborrow.priors.weighting import Weighting
from survborrow.priors.weights import NewSubjects, weights_by_set

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Context:
    """What a prior is applied to."""

    tabulation: Tabulation
    initial: InitialPriors
    variance: float  # of the new trial's log hazard ratio, from its events and allocation; infinite if unknown
    seed: int

    @property
    def history(self) -> tuple[str, ...]:
        return self.tabulation.layout.history


@dataclass(frozen=True, eq=False)
class Approximation:
    """Normals fitted to draws from a prior, to stand in for it."""

    beta: Floats
    a0: Floats
    components: list[dict[str, object]]
    bic: dict[int, float]
    distance: float  # the largest gap between the normals' and the draws' distribution functions of β₁


@dataclass(frozen=True, eq=False)
class Resolved:
    """A prior's components, and what was settled on the way to them."""

    mixture: PriorMixture  # what analyses use
    notices: tuple[Notice, ...] = ()
    approximated: tuple[PriorMixture, Approximation] | None = None  # the exact components, if those above only stand in
    a0_beta: dict[str, tuple[float, float]] | None = None
    shifts: Shifts = field(default_factory=Shifts)  # coefficients that the components have beyond the model's

    @property
    def exact(self) -> PriorMixture:
        return self.approximated[0] if self.approximated else self.mixture

    @property
    def approximation(self) -> Approximation | None:
        return self.approximated[1] if self.approximated else None


@dataclass(frozen=True, eq=False)
class Marginal:
    """The posterior of one of a prior's own parameters."""

    at_components: Floats
    grid: Floats
    cumulative: Floats  # the distribution function on the grid
    draws: Floats
    weighs: str | None = None  # the historical set whose a0 this is, which earns it a histogram
    bins: int = 100
    moments: tuple[float, float] | None = None  # the mean and sd, where the components are too coarse for them


_KINDS: dict[str, type["Prior"]] = {}


class Prior(Settings):
    """A subclass states its `kind` as a literal, its settings, `resolve` and `sentence`. The rest has defaults."""

    kind: str

    replaces_beta_prior: ClassVar[bool] = False
    discounts: ClassVar[bool] = True  # whether it is by a weight on history that it borrows less
    pooled: ClassVar[bool] = True  # whether it takes the historical sets to agree with each other
    calibrates_a0: ClassVar[bool] = False  # if so, it has `fixed_a0` and `with_a0`
    weights_name: ClassVar[str] = "the components"  # of its components, where their posterior weights are shown

    @classmethod
    def __pydantic_init_subclass__(cls, **options: object) -> None:
        if not cls.model_fields["kind"].is_required():
            _KINDS.setdefault(cls.model_fields["kind"].default, cls)

    def model_for(self, model: Model) -> Model:
        """The model as this prior has it."""
        return model

    @property
    def weighted_by(self) -> Weighting | None:
        return None

    def arranged(self, tabulation: Tabulation, new: NewSubjects | None = None) -> Tabulation:
        """The data as this prior takes them. The new subjects are by default the current trial's."""
        tabulation = tabulation.under(self.model_for(tabulation.layout.model))
        if self.weighted_by:
            layout = tabulation.layout
            weights = weights_by_set(self.weighted_by, layout.historical_sets, new or NewSubjects.of(layout))
            tabulation = tabulation.weighted({layout.names.index(name): own.weight for name, own in weights.items()})
        return tabulation.spread(prior_states_the_effect=self.replaces_beta_prior)

    def resolve(self, context: Context) -> Resolved:
        """The components, with as few nodes as a simulated trial needs."""
        raise NotImplementedError

    def parameters(
        self, history: Sequence[str], weights: ComponentWeights, drawn: Ints, rng: np.random.Generator
    ) -> dict[str, Marginal]:
        """Its own parameters by name, given the components' posterior weights and the component of each draw."""
        return {}

    def component_weights(self, weights: ComponentWeights, share: Floats) -> Floats | None:
        """The posterior weights of `weights_name`, given each component's share."""
        return share if len(share) > 1 and not weights.mixture.nodes else None

    @property
    def uses_history(self) -> bool:
        return True

    @property
    def informs(self) -> bool:
        """Whether it adds anything to the model's initial priors."""
        return self.uses_history or self.replaces_beta_prior

    @property
    def depends_on_size(self) -> bool:
        """Whether its components depend on `Context.variance`."""
        return False

    def for_choosing_intervals(self) -> Self:
        """What DIC judges by, since that fits the model many times."""
        return self

    def fixed_a0(self, history: Sequence[str]) -> Floats | None:
        """Each historical set's weight, if it has one that the data do not move."""
        return None

    @property
    def has_one_a0(self) -> bool:
        """Whether one fixed a0 says all that there is to say of it."""
        return False

    def with_a0(self, a0: Floats | Mapping[str, float]) -> Self:
        return self

    @property
    def tuning_parameters(self) -> tuple[TuningParameter, ...]:
        """Those that a search may raise, through `with_setting`. For a0, see `calibrates_a0`."""
        return ()

    def setting(self, name: str) -> float | None:
        """The stated value of the tuning parameter of that name, if it has one."""
        return next((parameter.stated for parameter in self.tuning_parameters if parameter.name == name), None)

    def with_setting(self, name: str, value: float) -> Self:
        return self

    def settled(self, a0: Mapping[str, float] | None, a0_beta: Mapping[str, tuple[float, float]] | None) -> Self:
        """With what a design chose spelled out, so that the analysis does not choose again."""
        return self.with_a0(a0) if a0 else self

    def sentence(self, *, calibrated: bool = False) -> str:
        """A noun phrase with every setting. If `calibrated`, a search may lower its a0."""
        raise NotImplementedError

    def model_sentences(self, model: Model) -> list[str]:
        """What it adds to the model, for the methods."""
        return []

    def mention(self, name: str, *, calibrated: bool = False) -> str:
        """As the answer names it."""
        return f"{self.sentence(calibrated=calibrated)} (“{name}”)"

    def recommendation(self, name: str) -> str:
        """As a chosen design names it."""
        return self.mention(name)


class WeightablePrior(Prior):
    """One that takes history's likelihood, in which each subject can have a weight.

    Attributes:
        weighting: A weight for each of history's subjects, of `kind` "propensity" or "column".
    """

    weighting: Weighting | None = None

    @property
    def weighted_by(self) -> Weighting | None:
        return self.weighting

    @property
    def _weights_phrase(self) -> str:
        return f", on history with {self.weighting.phrase()}" if self.weighting else ""


@functools.cache
def _one_of(kinds: tuple[type[Prior], ...]) -> Any:
    return Annotated[functools.reduce(operator.or_, kinds), Field(discriminator="kind")]


def any_prior() -> Any:
    """The type that validates a prior of any kind defined so far."""
    return _one_of(tuple(_KINDS.values()))


def one_or_each(values: Mapping[str, T]) -> T | dict[str, T]:
    first = next(iter(values.values()))
    return first if all(value == first for value in values.values()) else dict(values)


def per_history(value: Any, names: Sequence[str], setting: str, *, single: bool) -> list[Any]:
    """A setting's value for each historical set. `single` says that it is one value for all."""
    if not names:
        raise SurvborrowError(f"{setting} is given, but there is no historical data set. Add one, or borrow nothing.")
    if isinstance(value, Mapping):
        return by_label(value, tuple(names), setting)
    if single:
        return [value] * len(names)
    if len(value) != len(names):
        raise SurvborrowError(
            f"{setting} has {counted(len(value), 'value')}, but needs one for each of {listing(names)}."
        )
    return list(value)


def for_some_sets(prior: Prior, names: Sequence[str], kept: Sequence[str]) -> Prior:
    """With any setting that it has for each historical set, for those that are kept."""
    changes = {}
    for key in ("a0", "a0_beta"):
        value = getattr(prior, key, None)
        if isinstance(value, dict) or (isinstance(value, tuple) and (key == "a0" or isinstance(value[0], tuple))):
            each = dict(zip(names, per_history(value, names, key, single=False), strict=True))
            changes[key] = {name: each[name] for name in kept}
    return prior.but(**changes)


def check_normalizable(context: Context, what: str) -> None:
    layout, priors = context.tabulation.layout, context.initial
    flat = [name for name, p in zip(layout.coefficients, np.diag(priors.precision[0]), strict=False) if p == 0]
    setting = "hazard_prior" if layout.model.shared_baseline else "historical_hazard_prior"
    cause = f"beta_prior is flat for {listing(flat)}" if flat else f"{setting} is improper"
    if flat or getattr(layout.model, setting).kind == "improper":
        raise SurvborrowError(
            f"{what} needs a proper initial prior, but {cause}: an improper prior has no normalizing constant once "
            "history's weight falls to 0. Use a vague proper prior, such as the default."
        )
