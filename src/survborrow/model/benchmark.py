"""A single arm against a known control hazard, which is the usual model under a prior that leaves no doubt."""

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.text import counted
from survborrow.data.trial import Trial
from survborrow.model.hypothesis import Benchmark
from survborrow.model.layout import Layout
from survborrow.model.settings import GammaPrior, Model

# As if from so many events. It adds a hundred-thousandth to the variance from 1,000, and keeps seven digits.
_AS_GOOD_AS_KNOWN = 1e8


def with_known_hazard(model: Model, benchmark: Benchmark) -> Model:
    if model.shared_baseline:
        raise SurvborrowError(
            "hypothesis.benchmark takes the controls' hazard as known, so there is nothing for model.shared_baseline "
            "to borrow. Keep the benchmark, or history's controls."
        )
    if model.hazard_prior != GammaPrior():
        raise SurvborrowError("hypothesis.benchmark states the controls' hazard, so remove model.hazard_prior.")
    if (time := benchmark.median or benchmark.time or 0) > model.longest_at_risk:
        raise SurvborrowError(
            f"hypothesis.benchmark is stated at a time of {time:g}, but model.cure_after ends the hazard before that."
        )
    known = GammaPrior(shape=_AS_GOOD_AS_KNOWN, rate=_AS_GOOD_AS_KNOWN / benchmark.hazard)
    has_a_curve = model.effect_change_points == "all"  # the treated's hazard is then not the benchmark's times a ratio
    cut = model if model.fixes_change_points or model.intervals or has_a_curve else model.cut_by(intervals=1)
    return cut.model_copy(update={"hazard_prior": known})


def check_against_a_benchmark(layout: Layout) -> None:
    current = layout.sets[0]
    if isinstance(current, Trial) and (controls := int((~current.treated[current.baseline_rows]).sum())):
        raise SurvborrowError(
            f"hypothesis.benchmark stands in for a control arm, but the trial has {counted(controls, 'control')}. "
            'For a single arm, state columns.arm = "treated"; otherwise remove the benchmark.'
        )
    if layout.stated_arms:
        raise SurvborrowError(
            "hypothesis.benchmark is for a single arm. To compare several with controls from outside, give those as a "
            "median among the historical sets, with model.shared_baseline = true."
        )
    if layout.covariate_names or layout.strata[1:]:
        what = f"the covariate {listing(layout.covariate_names)}" if layout.covariate_names else "strata"
        raise SurvborrowError(
            f"hypothesis.benchmark is one hazard for all subjects, so it cannot be adjusted for {what}. Leave that out."
        )
