"""What would change a fit's verdict, in sentences."""

from itertools import pairwise

import numpy as np

from survborrow.analysis.decision import Stage
from survborrow.analysis.records import FitRecord, PriorFit, TippingPoint
from survborrow.base.text import joined, quoted
from survborrow.report import words
from survborrow.report.fit.answer import applied_stage
from survborrow.report.fit.difference_words import tipping_sentences
from survborrow.report.recorded import Recorded
from survborrow.report.words import OUTCOMES


def diagnosed(record: FitRecord) -> dict[str, PriorFit]:
    """The fits whose tipping points and conflicts are shown.

    Those of a prior that borrows nothing are of history unweighted. Beside one that borrows, they would pass for its.
    """
    borrowing = {name: record.fits[name] for name, prior in Recorded(record).priors.items() if prior.uses_history}
    return borrowing or record.fits


def tipping_curves(record: FitRecord) -> list[tuple[list[str], TippingPoint]]:
    """Each distinct scan of a0, and the priors whose change points, weights and ratios of a0 it has."""
    curves: dict[str, tuple[list[str], TippingPoint]] = {}
    for name, fit in diagnosed(record).items():
        if curve := fit.tipping_point:
            weights = [(own.total_weight, own.effective_subjects) for own in fit.weighting if own.weighted]
            settings = str((curve.relative_a0, curve.robust_weight, fit.change_points, weights))
            curves.setdefault(settings, ([], curve))[0].append(name)
    return list(curves.values())


def a0_ratio(curve: TippingPoint) -> str | None:
    """None if every set has the same a0, so that the scan ends at pooling."""
    if set(curve.relative_a0.values()) == {1.0}:
        return None
    return joined(f"{share:.3g} for {name}" for name, share in curve.relative_a0.items())


def verdicts_by_a0(curve: TippingPoint, stage: Stage) -> str:
    def verdict(low: float, high: float) -> str:
        if curve.verdicts:
            return OUTCOMES[curve.verdicts[[0, *curve.crossings].index(low)]]
        computed = [a0 for a0 in curve.a0 if low <= a0 <= high] or [(low + high) / 2]
        both = (curve.posterior_probability or curve.probability, curve.probability)
        return OUTCOMES[stage.decide(*(float(np.interp(computed[len(computed) // 2], curve.a0, own)) for own in both))]

    if not curve.crossings:
        return f"{verdict(0, 1)} at every a0 from 0 to 1"
    return joined(
        f"{verdict(low, high)} for a0 from {low:.3g} to {high:.3g}" for low, high in pairwise([0, *curve.crossings, 1])
    )


def _bias_sentences(record: FitRecord, stage: Stage) -> list[str]:
    clauses = [
        f"under “{name}”, {words.verdicts(fit.bias_tipping_point, stage, 'factor', 3)}"
        for name, fit in record.fits.items()
        if fit.bias_tipping_point
    ]
    opening = "Were history's hazards too high by a hidden factor (too low, below 1), the corrected verdict would be"
    if Recorded(record).hypothesis.benchmark:
        opening = "Were the benchmark's hazard too high by some factor (too low, below 1), the verdict would be"
    if not clauses:
        return []
    return [f"{opening}: {'; '.join(clauses)}."]


def sensitivity_sentences(record: FitRecord) -> list[str]:
    stage, curves = applied_stage(record), tipping_curves(record)
    sentences = [own for name, fit in record.fits.items() for own in tipping_sentences(name, fit, stage)]
    for names, curve in curves:
        whose = f" and the other settings of {quoted(names)}" if len(diagnosed(record)) > 1 else ""
        ratio = a0_ratio(curve)
        kinds = {
            "weighted": any(own.weighted for own in record.fits[names[0]].weighting),
            "robust": curve.robust_weight,
        }
        kind = ", ".join(kind for kind, applies in kinds.items() if applies) or "plain"
        scale = f" The sets' weights there are a0 times {ratio}, so a0 = 1 is not pooling." if ratio else ""
        sentences.append(
            f"Under a {kind} power prior{whose}, the verdict would be {verdicts_by_a0(curve, stage)}.{scale}"
        )
    for name, fit in record.fits.items():
        if fit.robust_tipping_point and fit.weights:
            by_weight = words.verdicts(fit.robust_tipping_point, stage, "robust weight")
            sentences.append(
                f"Under “{name}”, the vague component has a posterior weight of {words.percent(fit.weights[1])}. With "
                f"a0 as stated, the verdict would be {by_weight}."
            )
    return sentences + _bias_sentences(record, stage)
