"""Every listing of Shen, Psioda and Ibrahim (2024), in Python: `python examples/paper_listings.py melanoma.csv`.

The data are those of the R package BayesPPDSurv: `write.csv(melanoma, "melanoma.csv")`.
"""

import sys

import numpy as np
import pandas as pd
from sklearn.mixture import GaussianMixture

from survborrow import compat


def main(path, trials=10_000):
    melanoma = pd.read_csv(path)
    earlier, current = (
        {"time": rows.failtime, "event": rows.rfscens, "X": rows[["trt"]], "S": rows.stratum}
        for rows in (melanoma[melanoma.study == 1684], melanoma[melanoma.study == 1690])
    )
    shared = {"historical": [earlier], "n_intervals": [4, 3], "seed": 1}

    # Table 2: E1690, borrowing half of E1684.
    fit = compat.phm_fixed_a0(**current, a0=0.5, **shared)

    # The default sampling priors. Keeping the same rows of β and of the hazards keeps the draws joint.
    alone = compat.phm_fixed_a0(a0=1, current_data=False, **shared)
    beta = alone["beta_samples"]
    null, alternative = (
        {"samp_prior_beta": beta[rows], "samp_prior_lambda": [hazards[rows] for hazards in alone["lambda_samples"]]}
        for rows in (beta[:, 0] > 0, beta[:, 0] < 0)
    )

    # Power under a fixed a0.
    design = {"n_events": 350, "n_subjects": 1050, "dist_enroll": "Uniform", "param_enroll": 4, "N": trials, **shared}
    fixed = compat.power_phm_fixed_a0(a0=0.6, delta=0, nullspace_ineq=">", **design, **alternative)

    # Power under two normals that stand in for the normalized power prior.
    draws = compat.approximate_prior_beta(prior_a0_shape1=1, prior_a0_shape2=1, **shared)
    mixture = GaussianMixture(2, random_state=1).fit(draws)
    components = list(zip(mixture.means_, mixture.covariances_, mixture.weights_, strict=True))
    mixed = compat.power_phm_random_a0(prior_beta_mvn=components, **design, **alternative)

    # Table 4: a tight beta prior against a fixed a0, as type I error and power.
    tight = {"prior_a0_shape1": 1000, "prior_a0_shape2": 1000}
    rate = "power/type I error"
    return {
        "beta quartiles": np.quantile(fit["beta_samples"], [0.25, 0.5, 0.75]),
        "lambda means": [samples.mean(axis=0) for samples in fit["lambda_samples"]],
        "lambda0 means": [samples.mean(axis=0) for samples in fit["lambda0_samples"]],
        "power, a0 = 0.6": fixed[rate],
        "power, two normals": mixed[rate],
        "a0 = 0.5": [compat.power_phm_fixed_a0(a0=0.5, **design, **truth)[rate] for truth in (null, alternative)],
        "beta(1000, 1000)": [
            compat.power_phm_random_a0(**tight, **design, **truth)[rate] for truth in (null, alternative)
        ],
    }


if __name__ == "__main__":
    for name, value in main(sys.argv[1]).items():
        print(f"{name}: {value}")
