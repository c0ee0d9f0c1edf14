"""The weights of one historical set's subjects, from baseline data alone."""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.trial import DataSet
from survborrow.inference.kernels.propensity import Propensity, propensity_weights, settle_weights
from survborrow.model.design_columns import is_an_indicator_of_missing
from survborrow.model.layout import Layout
from survborrow.model.populations import Populations
from survborrow.priors.weighting import ColumnWeights, PropensityWeights, Weighting


@dataclass(frozen=True, eq=False)
class NewSubjects:
    """The new trial's; or for a design, a population from which `planned` subjects are to be drawn."""

    populations: Populations
    sets: tuple[DataSet, ...]
    planned: int | None = None
    control_share: float = 1.0

    @classmethod
    def of(cls, layout: Layout) -> "NewSubjects":
        return cls(layout.populations, tuple(filter(None, layout.sets[:1])))

    def target(self, weighting: Weighting | None) -> tuple[Floats, float] | None:
        """The balance columns of those whom history is to resemble, and for how many subjects each row stands."""
        values = [self.populations.values.get(data) for data in self.sets]
        if not values or any(value is None for value in values):
            return None
        rows = np.hstack([value for value in values if value is not None])
        controls = isinstance(weighting, PropensityWeights) and weighting.target == "controls"
        if self.planned is not None:
            count = self.planned * (self.control_share if controls else 1.0) / rows.shape[1]
        else:
            treated, count = getattr(self.sets[0], "treated", None), 1.0
            if controls and (treated is None or getattr(self.sets[0], "blinded", False)):
                raise SurvborrowError('target = "controls" needs the new trial\'s arms. Name columns.treatment.')
            rows = rows.compress(~np.asarray(treated)[self.sets[0].baseline_rows], axis=1) if controls else rows
        if not (count and rows.size):
            raise SurvborrowError('the new trial has no controls, so use the weighting\'s target = "trial".')
        return rows, count


@dataclass(frozen=True, eq=False)
class Weights:
    """One for each subject, in the order of their first rows."""

    weight: Floats
    raw: Floats  # before any trimming, cap or scaling
    log_odds: Floats | None = None  # of being in the new trial
    target_log_odds: Floats | None = None
    separating: tuple[str, ...] = ()  # the columns that most set the two groups apart, if the model has no maximum


def standardised(values: Floats, like: Floats) -> Floats:
    """By the means and sds of `like`, below a row of ones."""
    spread = np.where(np.ptp(like, axis=1) > 0, like.std(axis=1), 1.0)
    return np.vstack([np.ones(values.shape[1]), (values - like.mean(axis=1)[:, None]) / spread[:, None]])


def new_propensity(x: Floats, share: Floats, weighting: PropensityWeights) -> Propensity:
    size, options = len(x), (weighting.cap or math.inf, weighting.trim, weighting.scale == "effective")
    scratch = np.zeros((3, x.shape[1])), np.zeros((3, size)), np.zeros((2, size, size))
    return Propensity(np.ascontiguousarray(x), np.empty(0) if np.all(share == 1) else share, *options, *scratch)


def have_a_counterpart(history: Floats, target: Floats, populations: Populations) -> Flags:
    """Not those who lack a value that no new subject lacks: their odds of being in the new trial are 0."""
    only_in_history = np.array(list(map(is_an_indicator_of_missing, populations.names))) & ~target.any(axis=1)
    return np.asarray(~history[only_in_history].any(axis=0))


def _separating(history: Floats, target: Floats, coefficients: Floats, names: list[str]) -> tuple[str, ...]:
    apart = [
        name
        for name, old, new in zip(names, history, target, strict=True)
        if (old.min() >= new.max() or new.min() >= old.max()) and np.ptp(np.append(old, new)) > 0
    ]
    return tuple(apart or [names[j] for j in np.argsort(-np.abs(coefficients))[:3]])


def by_propensity(
    weighting: PropensityWeights, history: Floats, target: tuple[Floats, float], populations: Populations
) -> Weights:
    (rows, count), old = target, history.shape[1]
    both = np.hstack([history, rows])[populations.modelled]
    if not (alike := have_a_counterpart(history, rows, populations)).any():
        raise SurvborrowError("every subject of a historical set lacks a balance value that the new subjects all have.")
    model, weight = new_propensity(standardised(both, both), alike.astype(float), weighting), np.empty(old)
    separating: tuple[str, ...] = ()
    if propensity_weights(model, (0, old), (old, both.shape[1]), count, weight):
        names = np.array(populations.names)[populations.modelled].tolist()
        separating = _separating(both[:, :old], both[:, old:], model.vectors[0, 1:], names)
    log_odds = model.rows[0]
    raw = np.exp(np.minimum(log_odds[:old], 300)) * alike
    return Weights(weight, raw, np.where(alike, log_odds[:old], -np.inf), log_odds[old:], separating)


def _of_one_set(weighting: Weighting, name: str, data: DataSet | None, new: NewSubjects) -> Weights | None:
    if isinstance(weighting, ColumnWeights):
        if data is None or data.weight is None:
            return None
        raw = data.weight[data.baseline_rows]
        if not np.array_equal(raw[data.subject_of_row], data.weight):
            raise SurvborrowError(f"in {name}, a subject's rows have different weights. Give each subject one.")
        settle_weights(weight := raw.copy(), np.empty(0), weighting.cap or math.inf, weighting.scale == "effective")
        return Weights(weight, raw)
    if data is None or data not in new.populations.values:
        return None
    if (target := new.target(weighting)) is None:
        raise SurvborrowError("propensity weights need the new trial's subjects, with the columns of columns.balance.")
    found = by_propensity(weighting, new.populations.values[data], target, new.populations)
    if found.separating:
        raise SurvborrowError(
            f"the propensity model has no finite estimate, because of separation: some subjects of {name} or of the "
            f"new trial have no counterpart in the other, by {listing(found.separating)}. Weights cannot stand in for "
            "them. Keep the same kinds of subject in both, with where; or merge rare levels, or balance fewer columns."
        )
    return found


def weights_by_set(weighting: Weighting, history: dict[str, DataSet | None], new: NewSubjects) -> dict[str, Weights]:
    """For the sets that can be weighted."""
    found = {name: own for name, data in history.items() if (own := _of_one_set(weighting, name, data, new))}
    if not found:
        needed = "weight" if isinstance(weighting, ColumnWeights) else "balance"
        raise SurvborrowError(f"its weighting needs history's patient data, with columns.{needed}.")
    if empty := [name for name, own in found.items() if not own.weight.any()]:
        raise SurvborrowError(f"every subject of {empty[0]} has a weight of 0. Leave that data set out.")
    return found
