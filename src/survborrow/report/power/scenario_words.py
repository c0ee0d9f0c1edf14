"""What a scenario takes to be true, and so what kind of figure its rate of success is."""

import math

from survborrow.base.text import joined, quoted, stated, stated_percent
from survborrow.design.scenarios import (
    BaseScenario,
    DefaultAlternative,
    DefaultNull,
    Landmarks,
    NormalScenario,
    PointScenario,
    TruncatedScenario,
)
from survborrow.model.settings import Model
from survborrow.planning.meaning import meaning
from survborrow.planning.records import PowerRow
from survborrow.report.recorded import Recorded, RecordedDraws
from survborrow.report.words import lasting

_FROM_HISTORY = (DefaultNull, DefaultAlternative, TruncatedScenario)


def _range(ends: tuple[float, float]) -> str:
    low, high = ends
    if math.isinf(low) or math.isinf(high):
        return f"below {stated(high)}" if math.isinf(low) else f"above {stated(low)}"
    return f"between {stated(low)} and {stated(high)}"


def _effect(scenario: BaseScenario) -> str:
    if isinstance(scenario, PointScenario):
        if ratios := scenario.hazard_ratios:
            return f"a hazard ratio of {joined(f'{stated(ratio)} for “{arm}”' for arm, ratio in ratios.items())}"
        if scenario.hazard_ratio or not scenario.effect:
            return f"a hazard ratio of {stated(scenario.hazard_ratio or 1)}"
        return f"a log hazard ratio of {stated(scenario.effect)} (a ratio of about {math.exp(scenario.effect):.3g})"
    if isinstance(scenario, NormalScenario):
        truncated = "" if all(map(math.isinf, scenario.log_hr_range)) else f", kept {_range(scenario.log_hr_range)}"
        return f"a normal log hazard ratio with mean {stated(scenario.mean)} and sd {stated(scenario.sd)}{truncated}"
    if isinstance(scenario, RecordedDraws):
        return f"{scenario.draws.rows:,} supplied draws of {joined(scenario.draws.columns)}"
    drawn = "an effect drawn from history's posterior at full weight"
    if isinstance(scenario, TruncatedScenario):
        unlimited = all(map(math.isinf, scenario.log_hr_range))
        return drawn if unlimited else f"{drawn}, given that the log hazard ratio is {_range(scenario.log_hr_range)}"
    return f"{drawn}, given that the {'null' if isinstance(scenario, DefaultNull) else 'alternative'} is true"


def _supplied(scenario: BaseScenario) -> list[str]:
    return [name.casefold() for name in scenario.draws.columns] if isinstance(scenario, RecordedDraws) else []


def baseline_is_historys(scenario: BaseScenario) -> bool:
    return not scenario.states_baseline and not any("hazard[" in name for name in _supplied(scenario))


def _baseline_is_drawn(scenario: BaseScenario) -> bool:
    return baseline_is_historys(scenario) and (scenario.baseline == "uncertain" or isinstance(scenario, _FROM_HISTORY))


def _unstated(scenario: BaseScenario, settings: Recorded) -> list[str]:
    """Where the baseline and the coefficients come from, if the scenario does not give them."""
    given = [*map(str.casefold, scenario.coefficients), *_supplied(scenario)]
    rest = [name for name in settings.truth_covariates if name.casefold() not in given]
    along = ", following the survival curve of history's controls," if scenario.baseline_shape == "curve" else ""
    what = [f"the baseline hazard{along}"] if baseline_is_historys(scenario) else []
    if rest:
        what.append(f"the coefficient{'s' if len(rest) > 1 else ''} of {joined(rest)}")
    if not what:
        return []
    if not settings.history:
        return [f"{joined(what)} at 0"]
    pooled = (
        settings.model.historical_baselines == "separate" and settings.history[1:] and baseline_is_historys(scenario)
    )
    together = " (one baseline from all the sets together)" if pooled else ""
    if isinstance(scenario, _FROM_HISTORY):
        return [f"{joined(what)} drawn jointly with the effect{together}"]
    drawn = scenario.baseline == "uncertain"
    return [
        f"{joined(what)} {'drawn for each trial from' if drawn else 'at the mean of'} history's posterior{together}"
    ]


def _shape(scenario: BaseScenario) -> str:
    return "exponential" if scenario.weibull_shape == 1 else f"Weibull (shape {stated(scenario.weibull_shape)})"


def _curve(landmarks: Landmarks) -> str:
    pairs = zip(landmarks.time, landmarks.share, strict=True)
    return joined(f"{stated_percent(share)} at time {stated(time)}" for time, share in pairs)


def _landmarks(scenario: BaseScenario) -> str:
    if isinstance(given := scenario.control_survival, dict):
        shares = ", ".join(f"{_curve(own)} in stratum {name}" for name, own in given.items())
    else:
        shares = _curve(scenario.landmarks[0])
    shape = ("piecewise " if any(landmark.time[1:] for landmark in scenario.landmarks) else "") + _shape(scenario)
    if scenario.cured_share:
        return f"{shape} control times for those not cured, with a survival among all controls of {shares}"
    return f"{shape} control times with a survival of {shares}"


def effect_in_brief(scenario: BaseScenario) -> str:
    return _effect(scenario) + (" at its full size, which changes over time" if scenario.effect_over_time else "")


def describe(scenario: BaseScenario, settings: Recorded) -> list[str]:
    """The effect first."""
    parts = [_effect(scenario)]
    if settings.arms[1:] and not (getattr(scenario, "hazard_ratios", None) or isinstance(scenario, RecordedDraws)):
        parts[0] += ", for each arm" if isinstance(scenario, _FROM_HISTORY) else ", the same in every arm"
    if effect := scenario.effect_over_time:
        steps = zip(effect.starts, effect.shares, strict=True)
        shares = joined(f"{stated_percent(share)} from time {stated(start)}" for start, share in steps)
        parts.append(f"the log hazard ratio applies at {shares} after a subject's entry")
    uncured = " for those not cured" if scenario.cured_share else ""
    whose = "history's " if settings.history and settings.balanced else ""
    average = f", at {whose}average covariates" if settings.truth_covariates else ""
    if scenario.control_median is not None:
        parts.append(
            f"{_shape(scenario)} control times with median {stated(scenario.control_median)}{uncured}{average}"
        )
    elif scenario.control_survival is not None:
        parts.append(_landmarks(scenario) + average)
    elif scenario.hazards is not None:
        zero = ", at covariates of zero" if settings.truth_covariates else ""
        parts.append(f"baseline hazards of {stated(scenario.hazards)}{uncured}{zero}")
    parts += _unstated(scenario, settings)
    if scenario.cured_share:
        parts.append(f"{stated_percent(scenario.cured_share)} of controls cured")
    if settings.model.cure_after:
        parts.append(f"no event after {lasting(settings.model.cure_after, settings.unit)} from entry")
    if scenario.hazard_multiplier != 1:
        parts.append(f"the controls' hazard then multiplied by {stated(scenario.hazard_multiplier)}")
    if scenario.coefficients:
        parts.append(f"covariate log hazard ratios of {stated(scenario.coefficients)}")
    return parts


def _changes_unforeseen(scenario: BaseScenario, model: Model) -> bool:
    """Whether the effect changes at a time at which the model's cannot."""
    if not (effect := scenario.effect_over_time):
        return False
    foreseen = model.stated_points if model.effect_change_points == "all" else model.effect_points
    changes = zip(effect.starts[1:], effect.shares, effect.shares[1:], strict=False)
    return any(before != after and start not in foreseen for start, before, after in changes)


def breaks_the_model(scenario: BaseScenario, settings: Recorded) -> bool:
    changing = _changes_unforeseen(scenario, settings.model)
    no_effect = isinstance(scenario, PointScenario) and scenario.effect == 0
    return (changing and not no_effect) or scenario.cured_share > 0 or scenario.weibull_shape != 1


def rate_name(row: PowerRow, settings: Recorded) -> str:
    """A row of no recorded scenario is that of the null boundary, which `size` adds."""
    boundary = PointScenario(log_hr=settings.hypothesis.margin)
    return meaning(settings.scenarios.get(row.scenario, boundary).of_arm(row.arm), settings.hypothesis, row.null_share)


def effect_varies(name: str, settings: Recorded) -> bool:
    return name in settings.scenarios and not isinstance(settings.scenarios[name], PointScenario)


def under(name: str, settings: Recorded) -> str:
    words = f"averaged over the effects of “{name}”" if effect_varies(name, settings) else f"under “{name}”"
    benchmark, scenario = settings.hypothesis.benchmark, settings.scenarios.get(name)
    return (
        f"{words}, where the benchmark is wrong"
        if benchmark and scenario and scenario.contradicts(benchmark)
        else words
    )


def kinds_of_rate(settings: Recorded) -> list[str]:
    """Whether history's own sampling error is counted, in each scenario."""
    if not settings.uses_history:
        return []
    shared = settings.model.shared_baseline
    drawn = [name for name, own in settings.scenarios.items() if shared and _baseline_is_drawn(own)]
    given = [name for name in settings.scenarios if name not in drawn]
    sentences = []
    if given:
        which = f"The rates under {quoted(given)} are" if drawn else "These rates are"
        sentences.append(f"{which} given this history: they do not count its own sampling error.")
        if shared and any(baseline_is_historys(settings.scenarios[name]) for name in given):
            sentences[-1] += ' A scenario with baseline = "uncertain" counts that of its baseline.'
    if drawn:
        treated = any(row.arm != "control" and row.data_set != "current" for row in settings.record.data)
        treated |= bool(settings.record.published)
        limit = " That holds for the baseline only: history's hazard ratio stays as observed." if treated else ""
        if any(prior.weighted_by for prior in settings.priors.values()):
            # Another history would have had other subjects, and so other weights.
            sentences.append(
                f"Under {quoted(drawn)} each trial's baseline is drawn from history's posterior. But history's "
                "subjects stay as observed, so the error that another history would bring to the weights is not "
                f"counted, and the true rates may be worse.{limit}"
            )
            return sentences
        sentences.append(
            f"The rates under {quoted(drawn)} are over histories that might have been: each trial's baseline is drawn "
            f"from history's posterior, which counts its sampling error.{limit}"
        )
        varying = [name for name in drawn if settings.scenarios[name].baseline == "fixed"]
        if (settings.search and settings.search.null in varying) or (
            settings.has_grid and settings.grid_scenario in varying
        ):
            sentences[-1] += " Those at a fixed hazard ratio are given this history."
    return sentences
