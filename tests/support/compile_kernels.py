"""Fill the kernel cache with what most tests use."""

from concurrent.futures import ProcessPoolExecutor


def compile_for(covariates, shifts=False):
    import numpy as np
    import plain

    import survborrow as sb

    trial = plain.trial_of(plain.frame_of(100, 0, np.random.default_rng(1)), covariates)
    design = sb.Design(events=20, subjects=40, enrollment=sb.Uniform(duration=1), trials=1)
    prior = sb.HierarchicalPrior() if shifts else sb.PowerPrior(a0=1)
    sb.power(design, scenario=sb.DefaultNull(), historical=trial, prior=prior)
    if not (covariates or shifts):
        sb.fit(trial, model={"engine": "slice", "draws": 20})
        sb.simulate_trial(design, scenario=sb.DefaultNull(), historical=trial)


if __name__ == "__main__":
    with ProcessPoolExecutor(3) as pool:
        list(pool.map(compile_for, [(), ("age",), ()], [False, False, True]))
