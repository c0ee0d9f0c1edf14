"""Refusing covariates whose effects cannot be told apart."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.trial import DataSet, Trial
from survborrow.model.layout import Layout

_DEPENDENT = 1e-10  # an eigenvalue of the covariates' correlation matrix


def check_collinearity(layout: Layout) -> None:
    """Over all data sets together, no covariate may be a combination of the others, the arm and the strata."""
    if not layout.covariate_names:
        return
    sets, arms = list(layout.covariates), layout.treated_arms

    def columns(data: DataSet) -> Floats:
        if isinstance(data, Trial):
            return layout.x(data)
        return np.vstack([np.full((arms, len(data.stratum.codes)), 1 / (arms + 1)), layout.covariates[data]])

    x = np.hstack([columns(data) for data in sets])
    stratum = np.concatenate([data.stratum.codes_in(layout.strata) for data in sets])
    spread = np.ptp(x, axis=1)
    for row in x:
        row -= (np.bincount(stratum, row) / np.maximum(np.bincount(stratum), 1))[stratum]
    varies = np.ptp(x, axis=1) > 1e-9 * spread
    varies[spread == 0] = False
    # With no controls the arms' columns sum to 1, which is no covariate's fault.
    varies[0] &= arms == 1 or any(isinstance(data, Trial) and not data.treated.all() for data in sets)
    if constant := [name for name, ok in zip(layout.covariate_names, varies[arms:], strict=True) if not ok]:
        raise SurvborrowError(
            f"Covariate {listing(constant)} is constant within each stratum, so it is collinear with the baseline "
            "hazard. Leave it out."
        )
    values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(x[varies])))
    if values[0] < _DEPENDENT:
        involved = np.array(layout.coefficients)[varies][np.abs(vectors[:, 0]) > 1e-6].tolist()
        raise SurvborrowError(f"{listing(involved)} are collinear: one follows from the others. Leave one out.")
