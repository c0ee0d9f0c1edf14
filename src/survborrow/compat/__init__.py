"""The five functions of the R package BayesPPDSurv 1.0.3, with dots turned to underscores and a `seed`.

Historical data sets are dicts of `time`, `event`, `X` (the treatment first) and `S`. The exact engine is used unless
slice limits or widths are given. Each notice, and each argument that has no effect, raises a warning.
"""

from typing import Any

from survborrow.base.arrays import Floats
from survborrow.compat._calls import run_fit, run_power, run_prior_draws
from survborrow.compat._translate import Call, numbers, trial
from survborrow.priors.none import NoBorrowing
from survborrow.priors.power import PowerPrior

__all__ = ["approximate_prior_beta", "phm_fixed_a0", "phm_random_a0", "power_phm_fixed_a0", "power_phm_random_a0"]


def _fixed_prior(call: Call) -> NoBorrowing | PowerPrior:
    if call.historical:
        return PowerPrior(a0=tuple(numbers(call.given["a0"], "a0")))
    call.unused({"a0": 0} if call.given["a0"] is not None else {}, "there is no historical data set")
    return NoBorrowing()


def phm_fixed_a0(
    time: Any = None,
    event: Any = None,
    X: Any = None,
    S: Any = None,
    *,
    historical: Any,
    a0: Any,
    n_intervals: Any,
    change_points: Any = None,
    shared_blh: bool = False,
    prior_beta: str = "Normal",
    prior_beta_mean: Any = 0,
    prior_beta_sd: Any = 1000,
    prior_lambda: str = "Gamma",
    prior_lambda_hp1: Any = 1e-5,
    prior_lambda_hp2: Any = 1e-5,
    prior_lambda0_hp1: Any = 1e-5,
    prior_lambda0_hp2: Any = 1e-5,
    lower_limits: Any = None,
    upper_limits: Any = None,
    slice_widths: Any = None,
    current_data: bool = True,
    nMC: int = 10_000,
    nBI: int = 250,
    seed: int | None = None,
) -> dict[str, Any]:
    """Fit under a power prior.

    Returns `beta_samples`, and `lambda_samples` and (unless the baseline is shared) `lambda0_samples`, each with one
    array for each stratum. With `current_data=False`, `lambda_samples` is history's posterior.

    The arguments are the R function's: see the manual's page on coming from R.

    Examples:
        >>> data = {"time": trial.time, "event": trial.event, "X": trial.treated, "S": [1] * 200}
        >>> old = {"time": history.time, "event": history.event, "X": history.treated, "S": [1] * 154}
        >>> compat.phm_fixed_a0(**data, historical=[old], a0=0.5, n_intervals=[2], nMC=100)["beta_samples"].shape
        (100, 1)
    """
    call = Call(dict(locals()), trial({"time": time, "event": event, "X": X, "S": S}, None) if current_data else None)
    if not current_data:
        call.unused(dict.fromkeys(("time", "event", "X", "S")), "current_data is False")
        if not shared_blh:
            call.unused({"prior_lambda_hp1": 1e-5, "prior_lambda_hp2": 1e-5}, "only history's baseline is fitted")
    return run_fit(call, _fixed_prior(call))


def phm_random_a0(
    time: Any,
    event: Any,
    X: Any,
    S: Any,
    historical: Any,
    n_intervals: Any,
    change_points: Any = None,
    *,
    prior_beta_mvn: Any = None,
    prior_lambda_hp1: Any = 1e-5,
    prior_lambda_hp2: Any = 1e-5,
    prior_a0_shape1: Any = 1,
    prior_a0_shape2: Any = 1,
    lower_limits: Any = None,
    upper_limits: Any = None,
    slice_widths: Any = None,
    nMC: int = 10_000,
    nBI: int = 250,
    seed: int | None = None,
) -> dict[str, Any]:
    """Fit under the exact normalized power prior, or under `prior_beta_mvn`, a list of (mean, covariance, weight).

    Returns `beta_samples` and `lambda_samples`.

    The arguments are the R function's: see the manual's page on coming from R.

    Examples:
        >>> data = {"time": trial.time, "event": trial.event, "X": trial.treated, "S": [1] * 200}
        >>> old = {"time": history.time, "event": history.event, "X": history.treated, "S": [1] * 154}
        >>> compat.phm_random_a0(**data, historical=[old], n_intervals=[2], nMC=100)["beta_samples"].shape
        (100, 1)
    """
    call = Call(dict(locals()), trial({"time": time, "event": event, "X": X, "S": S}, None))
    return run_fit(call, call.random_a0_prior())


def power_phm_fixed_a0(
    historical: Any,
    a0: Any,
    n_subjects: int,
    n_events: int,
    n_intervals: Any,
    change_points: Any = None,
    shared_blh: bool = False,
    *,
    samp_prior_beta: Any,
    samp_prior_lambda: Any,
    x_samples: Any = None,
    s_samples: Any = None,
    dist_enroll: str,
    param_enroll: float,
    rand_prob: float = 0.5,
    prob_drop: float = 0,
    param_drop: float = 0,
    dist_csr: str = "Constant",
    param_csr: float = 10_000,
    min_follow_up: float = 0,
    max_follow_up: float = 10_000,
    prior_beta: str = "Normal",
    prior_beta_mean: Any = 0,
    prior_beta_sd: Any = 1000,
    prior_lambda: str = "Gamma",
    prior_lambda_hp1: Any = 1e-5,
    prior_lambda_hp2: Any = 1e-5,
    prior_lambda0_hp1: Any = 1e-5,
    prior_lambda0_hp2: Any = 1e-5,
    lower_limits: Any = None,
    upper_limits: Any = None,
    slice_widths: Any = None,
    nMC: int = 10_000,
    nBI: int = 250,
    delta: float = 0,
    nullspace_ineq: str = ">",
    gamma: float = 0.95,
    N: int = 10_000,
    seed: int | None = None,
) -> dict[str, Any]:
    """Power or type I error under a power prior. The threshold `gamma` is 0.95, not the library's 0.975.

    Returns "power/type I error", its "mcse", the "posterior probabilities", and the "average posterior mean of beta",
    "... of lambda" and (unless the baseline is shared) "... of lambda0".

    The arguments are the R function's: see the manual's page on coming from R.

    Examples:
        >>> data = {"time": trial.time, "event": trial.event, "X": trial.treated, "S": [1] * 200}
        >>> plan = {"n_subjects": 200, "n_events": 100, "dist_enroll": "Uniform", "param_enroll": 12, "N": 50}
        >>> truth = {"samp_prior_beta": [[-2.0]], "samp_prior_lambda": [[[0.06]]], "n_intervals": [1]}
        >>> compat.power_phm_fixed_a0(historical=[data], a0=0.5, **plan, **truth)["power/type I error"]
        1.0
    """
    call = Call(dict(locals()))
    return run_power(call, _fixed_prior(call))


def power_phm_random_a0(
    historical: Any,
    n_subjects: int,
    n_events: int,
    n_intervals: Any,
    change_points: Any = None,
    *,
    samp_prior_beta: Any,
    samp_prior_lambda: Any,
    dist_enroll: str,
    param_enroll: float,
    rand_prob: float = 0.5,
    prob_drop: float = 0,
    param_drop: float = 0,
    dist_csr: str = "Constant",
    param_csr: float = 10_000,
    min_follow_up: float = 0,
    max_follow_up: float = 10_000,
    prior_beta_mvn: Any = None,
    prior_a0_shape1: Any = 1,
    prior_a0_shape2: Any = 1,
    prior_lambda_hp1: Any = 1e-5,
    prior_lambda_hp2: Any = 1e-5,
    lower_limits: Any = None,
    upper_limits: Any = None,
    slice_widths: Any = None,
    nMC: int = 10_000,
    nBI: int = 250,
    delta: float = 0,
    nullspace_ineq: str = ">",
    gamma: float = 0.95,
    N: int = 10_000,
    seed: int | None = None,
) -> dict[str, Any]:
    """As `power_phm_fixed_a0`, under the exact normalized power prior or under `prior_beta_mvn`.

    The arguments are the R function's: see the manual's page on coming from R.

    Examples:
        >>> data = {"time": trial.time, "event": trial.event, "X": trial.treated, "S": [1] * 200}
        >>> plan = {"n_subjects": 200, "n_events": 100, "dist_enroll": "Uniform", "param_enroll": 12, "N": 50}
        >>> truth = {"samp_prior_beta": [[-2.0]], "samp_prior_lambda": [[[0.06]]], "n_intervals": [1]}
        >>> compat.power_phm_random_a0(historical=[data], **plan, **truth)["power/type I error"]
        1.0
    """
    call = Call(dict(locals()))
    return run_power(call, call.random_a0_prior())


def approximate_prior_beta(
    historical: Any,
    n_intervals: Any,
    change_points: Any = None,
    *,
    prior_a0_shape1: Any = 1,
    prior_a0_shape2: Any = 1,
    prior_beta_mean: Any = 0,
    prior_beta_sd: Any = 1000,
    prior_lambda0_hp1: Any = 1e-5,
    prior_lambda0_hp2: Any = 1e-5,
    lower_limits: Any = None,
    upper_limits: Any = None,
    slice_widths: Any = None,
    nMC: int = 10_000,
    nBI: int = 250,
    seed: int | None = None,
) -> Floats:
    """`nMC` independent draws of β from the normalized power prior, one in each row.

    The arguments are the R function's: see the manual's page on coming from R.

    Examples:
        >>> data = {"time": trial.time, "event": trial.event, "X": trial.treated, "S": [1] * 200}
        >>> compat.approximate_prior_beta(historical=[data], n_intervals=[2], nMC=100).shape
        (100, 1)
    """
    return run_prior_draws(Call(dict(locals())))
