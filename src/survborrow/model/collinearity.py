"""Refusing covariates whose effects cannot be told apart."""

import numpy as np

from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.trial import Trial
from survborrow.model.layout import Layout

_DEPENDENT = 1e-10  # an eigenvalue of the covariates' correlation matrix


def check_collinearity(layout: Layout) -> None:
    """Over all data sets together, no covariate may be a combination of the others, the arm and the strata."""
    if len(layout.coefficients) == 1:
        return
    sets = list(layout.covariates)
    arms = np.concatenate([d.treated if isinstance(d, Trial) else np.full(len(d.stratum.codes), 0.5) for d in sets])
    x = np.vstack([arms, np.hstack([layout.covariates[data] for data in sets])])
    stratum = np.concatenate([data.stratum.codes_in(layout.strata) for data in sets])
    spread = np.ptp(x, axis=1)
    for row in x:
        row -= (np.bincount(stratum, row) / np.maximum(np.bincount(stratum), 1))[stratum]
    varies = np.ptp(x, axis=1) > 1e-9 * spread
    varies[spread == 0] = False
    if constant := [name for name, ok in zip(layout.coefficients[1:], varies[1:], strict=True) if not ok]:
        raise SurvborrowError(
            f"Covariate {listing(constant)} is constant within each stratum, so it is collinear with the baseline "
            "hazard. Leave it out."
        )
    values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(x[varies])))
    if values[0] < _DEPENDENT:
        involved = np.array(layout.coefficients)[varies][np.abs(vectors[:, 0]) > 1e-6].tolist()
        raise SurvborrowError(f"{listing(involved)} are collinear: one follows from the others. Leave one out.")
