"""How history's subjects compare with the new trial's, before and after any weights."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.analysis.comparison import Comparison, over_imputations
from survborrow.analysis.curves import kaplan_meier, rounded
from survborrow.analysis.records import BalanceRow, Overlap, SetWeights
from survborrow.base.arrays import Floats
from survborrow.base.errors import listing
from survborrow.base.notices import Notice
from survborrow.data.labels import key
from survborrow.data.trial import DataSet
from survborrow.model.layout import Layout
from survborrow.priors.base import Prior
from survborrow.priors.weighting import ColumnWeights, PropensityWeights, Weighting
from survborrow.priors.weights import NewSubjects, Weights, by_propensity, weights_by_set

NOTABLE_DIFFERENCE = 0.1
_BINS, _BY_CHANCE = 20, 3.0
_POOR_OVERLAP, _FEW, _FEW_SHARE, _OVERSTATED = 0.1, 15, 0.15, 1.5


def _balance_rows(
    history: str, names: tuple[str, ...], target: Floats, values: Floats, weight: Floats
) -> Iterator[BalanceRow]:
    for name, new, old in zip(names, target, values, strict=True):
        binary = np.isin(np.append(new, old), (0, 1)).all()
        spread = math.sqrt(np.mean([own.var(ddof=int(len(own) > 1 and not binary)) for own in (new, old)]))
        means = old.mean(), np.average(old, weights=weight)
        gaps = [0.0 if math.isclose(new.mean(), mean) else abs(new.mean() - mean) for mean in means]
        before, after = (gap / spread if spread else math.inf if gap else 0.0 for gap in gaps)
        yield BalanceRow(
            history=history,
            covariate=name,
            before=before,
            after=after,
            target_mean=new.mean(),
            mean_before=means[0],
            mean_after=means[1],
        )


def _overlap(scores: Weights, weight: Floats) -> Overlap | None:
    old, new = scores.log_odds, scores.target_log_odds
    if old is None or new is None or scores.separating:
        return None
    scored = old[np.isfinite(old)]  # the others lie in the lowest bar
    low, high = np.quantile(scored, 0.001), max(old.max(), new.max())
    edges = np.linspace(min(low, new.min()) - 0.01, high + 0.01, _BINS + 1)
    target, before, after = (
        rounded(np.histogram(np.maximum(values, edges[0]), edges, weights=own / own.sum())[0])
        for values, own in ((new, np.ones(len(new))), (old, np.ones(len(old))), (old, weight))
    )
    outside = int(np.sum((new < scored.min() - 1e-9) | (new > old.max() + 1e-9)))
    return Overlap(
        edges=edges.tolist(),
        target=target,
        before=before,
        after=after,
        target_outside=outside,
        target_subjects=len(new),
    )


def _set_weights(name: str, found: Weights, weighting: Weighting | None) -> SetWeights:
    weight, cap = found.weight, (weighting and weighting.cap) or math.inf
    carried = np.cumsum(np.sort(weight)[::-1])
    return SetWeights(
        history=name,
        weighted=weighting is not None,
        subjects=len(weight),
        effective_subjects=weight.sum() ** 2 / (weight @ weight),
        total_weight=weight.sum(),
        largest_weight=weight.max(),
        half_of_the_weight=int(np.searchsorted(carried, carried[-1] / 2)) + 1,
        trimmed=int(np.sum((weight == 0) & (found.raw > 0))),
        capped=int(np.sum((weight > 0) & (found.raw > cap))),
        overlap=_overlap(found, weight),
        scaled_by=weight.sum() / np.minimum(found.raw, cap)[weight > 0].sum(),
    )


def _notices_of_weights(own: SetWeights, weighting: Weighting | None) -> Iterator[Notice]:
    # By chance alone, two in (history's subjects + 1) of the new ones lie outside its range.
    allowed = _POOR_OVERLAP + 2 * _BY_CHANCE / own.subjects
    if (overlap := own.overlap) and overlap.target_outside > allowed * overlap.target_subjects:
        yield (
            Notice(
                "poor_overlap",
                f"the overlap is poor: {overlap.target_outside:,} of {overlap.target_subjects:,} new subjects have a "
                f"propensity score outside the range of {own.history}'s, so none of its subjects can stand in for "
                "them.",
            )
        )
    if own.half_of_the_weight < min(_FEW, _FEW_SHARE * own.subjects):
        yield (
            Notice(
                "extreme_weights",
                f"a few subjects carry most of the weight: {own.half_of_the_weight} of {own.history}'s "
                f"{own.subjects:,} have half of it, and the effective number is {own.effective_subjects:.1f}. "
                "Consider a cap.",
            )
        )
    if own.total_weight > _OVERSTATED * own.effective_subjects:
        yield (
            Notice(
                "weights_overstate",
                f"{own.history}'s weights sum to {own.total_weight:,.0f}, but its effective number of subjects is "
                f"{own.effective_subjects:,.0f}, so they claim more information than there is. "
                'Use scale = "effective".',
            )
        )
    if isinstance(weighting, ColumnWeights) and own.scaled_by > _OVERSTATED:
        yield (
            Notice(
                "weights_scaled",
                f"{own.history}'s supplied weights were multiplied by {own.scaled_by:.3g}, to sum to their effective "
                'number of subjects. If they are meant to discount it, use scale = "none".',
            )
        )


def _imbalance(rows: list[BalanceRow], own: SetWeights, new_subjects: int, adjusted: set[str]) -> Iterator[Notice]:
    """Without weights, chance alone leaves differences, so only those beyond it count."""
    chance = _BY_CHANCE * math.sqrt(1 / new_subjects + 1 / own.effective_subjects)
    limit = NOTABLE_DIFFERENCE if own.weighted else max(NOTABLE_DIFFERENCE, chance)
    gaps = {row.covariate: math.inf if row.after is None else row.after for row in rows}
    if apart := [name for name, gap in gaps.items() if gap > limit and key(name) not in adjusted]:
        size = f"in {listing(apart)} (a standardised difference of up to {max(gaps[name] for name in apart):.2f})"
        yield (
            Notice(
                "imbalance",
                f"imbalance remains after weighting: {own.history} differs from the new subjects {size}. Consider "
                "making such columns covariates too."
                if own.weighted
                else f"{own.history} differs from the new subjects {size}, and no weights correct that imbalance. Give "
                "the prior a weighting, or make such columns covariates.",
            )
        )


def compare(
    history: dict[str, DataSet | None], weighting: Weighting | None, new: NewSubjects, adjusted: tuple[str, ...] = ()
) -> Comparison:
    """From baseline data alone. An imbalance in the `adjusted` columns earns no notice."""
    found, populations, target = Comparison(), new.populations, new.target(weighting)
    weights = weights_by_set(weighting, history, new) if weighting else {}
    if weighting and (left := [name for name in history if name not in weights]):
        taken = "they are" if left[1:] else "it is"
        found.notices.append(
            Notice(
                "borrowed_unweighted",
                f"there are no {weighting.phrase()} for {listing(left)}, so {taken} borrowed unweighted.",
            )
        )
    for name, data in history.items():
        values = populations.values.get(data) if data and target else None
        if data is None or (values is None and name not in weights):
            continue
        ones = np.ones(data.subject_count)
        own = weights.get(name, Weights(ones, ones))
        if values is not None and target and own.log_odds is None:
            own = replace(
                by_propensity(PropensityWeights(), values, target, populations), weight=own.weight, raw=own.raw
            )
        summary = _set_weights(name, own, weighting if name in weights else None)
        found.weights[name] = own
        found.weighting.append(summary)
        found.notices.extend(_notices_of_weights(summary, weighting))
        if name in weights and weighting and weighting.kind == "propensity" and (lacking := int(np.sum(own.raw == 0))):
            found.notices.append(
                Notice(
                    "missing_only_in_history",
                    f"{lacking:,} of {name}'s {summary.subjects:,} subjects lack a balance value that every new "
                    "subject has. They have no counterpart, and so get a weight of 0. Imputations would keep them.",
                )
            )
        if own.separating:
            found.notices.append(
                Notice(
                    "separation",
                    f"some subjects of {name} or of the new trial have no counterpart in the other, by "
                    f"{listing(own.separating)}. With that separation, the overlap of propensity scores cannot be "
                    "shown.",
                )
            )
        if values is not None and target:
            found.balance.extend(rows := list(_balance_rows(name, populations.names, target[0], values, own.weight)))
            found.notices.extend(_imbalance(rows, summary, target[0].shape[1], set(map(key, adjusted))))
    return found


def _with_curves(layout: Layout, found: Comparison) -> Comparison:
    for index, own in enumerate(found.weighting):
        curves = {
            "survival": kaplan_meier(layout, own.history, found.weights[own.history].weight) if own.weighted else None,
            "unweighted_survival": kaplan_meier(layout, own.history),
        }
        found.weighting[index] = own.model_copy(update=curves)
    return found


def compare_in(layout: Layout, prior: Prior, new: Sequence[NewSubjects] | None = None) -> Comparison:
    """With the Kaplan-Meier curves that the weights give. `new` has an entry for each completed copy."""
    pairs = zip(layout.copies, new or map(NewSubjects.of, layout.copies), strict=True)
    each = [
        _with_curves(copy, compare(copy.historical_sets, prior.weighted_by, own, layout.coefficients))
        for copy, own in pairs
    ]
    found = over_imputations(each)
    return found if prior.uses_history else replace(found, notices=[])


def fields_by_prior(found: Mapping[str, Comparison]) -> dict[str, Any]:
    return {
        "balance": {name: own.balance for name, own in found.items() if own.balance},
        "weighting": {name: own.weighting for name, own in found.items() if own.weighting},
    }
