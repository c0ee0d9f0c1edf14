"""Studies that differ, the plain way: every shift a parameter, importance sampling at each of many values of τ."""

import math

import numpy as np
import plain
from scipy import optimize, special, stats


def tau_grid(tau, step):
    """Values of τ and their prior masses, from the distribution function."""
    if not isinstance(tau, dict):
        return np.array([tau]), np.ones(1)
    edges = np.exp(np.arange(math.log(2e-3), math.log(300), step))
    below = {
        "half-normal": lambda: -stats.halfnorm.sf(edges, scale=tau["scale"]),
        "half-cauchy": lambda: -stats.halfcauchy.sf(edges, scale=tau["scale"]),
        "gamma-precision": lambda: -stats.gamma.cdf(edges**-2, tau["shape"], scale=1 / tau["rate"]),
    }[tau["kind"]]()
    mass = np.diff(below, prepend=-1)
    return np.append(edges[0] / 2, np.sqrt(edges[1:] * edges[:-1]))[mass > 1e-40], mass[mass > 1e-40]


class Studies:
    """Data set 0 is the new trial. The parameters are μ, the covariates' coefficients, and a shift for each set."""

    def __init__(self, frames, points, *, shared, covariates=(), published=()):
        self.shared, self.published, self.own = shared, published, 1 + len(covariates)
        self.size = self.own + len(frames) + len(published)
        x, cells, at_risk, happened = [], [], [], []
        for index, frame in enumerate(frames):
            rows = plain.long_form(frame.assign(weight=frame.get("weight", 1.0)), points)
            rows = rows.assign(at_risk=rows.at_risk * rows.weight, happened=rows.happened * rows.weight)
            keys = ["stratum", "interval", "treatment", *covariates]
            rows = rows.groupby(keys)[["at_risk", "happened"]].sum().reset_index()
            own = np.zeros((len(rows), self.size))
            own[:, : self.own] = rows[["treatment", *covariates]]
            own[:, self.own + index] = 1.0 if shared else rows.treatment
            x.append(own)
            cells += [(0 if shared else index, *cell) for cell in zip(rows.stratum, rows.interval, strict=True)]
            at_risk += list(rows.at_risk)
            happened += list(rows.happened)
        self.x, happened = np.vstack(x), np.array(happened)
        member = np.array([[cell == own for own in sorted(set(cells))] for cell in cells])
        self.exposure, self.events, self.score = (
            member * np.array(at_risk)[:, None],
            happened @ member,
            happened @ self.x,
        )

    def log_likelihood(self, theta):
        predictor = theta @ self.x.T
        top = predictor.max(axis=1, keepdims=True)
        value = theta @ self.score - (np.log(np.exp(predictor - top) @ self.exposure + 1e-300) + top) @ self.events
        for index, (log_hr, sd) in enumerate(self.published, start=self.size - len(self.published)):
            value += stats.norm.logpdf(theta[:, 0] + theta[:, index], log_hr, sd)
        return value

    def _from_standard(self, kind, tau, robust):
        """The matrix that takes independent standard normals to the parameters."""
        sd = np.full(self.size, tau if kind == "hierarchical" else 0.0)
        sd[: self.own], sd[self.own] = 1000, (1 if self.shared else 2) if robust else tau
        matrix = np.diag(sd)
        if robust and not self.shared:
            matrix[self.own, 0] = -1000  # so that μ plus the new shift owes nothing to μ
        return matrix[:, sd > 0]

    def _integrate(self, matrix, points, seed):
        """The log evidence, and the probability that the new log hazard ratio is below 0."""
        size = matrix.shape[1]

        def log_density(z):
            return self.log_likelihood(z @ matrix.T) - 0.5 * (z**2).sum(axis=1)

        centre, root = np.zeros(size), np.linalg.inv(np.linalg.cholesky(np.eye(size) + 10 * matrix.T @ matrix)).T
        found = optimize.minimize(lambda u: -log_density((root @ u)[None])[0], centre, jac="3-point").x
        steps = 0.05 * np.eye(size)
        corners = [found + a * steps[:, None] + b * steps for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
        heights = log_density(np.reshape(corners, (-1, size)) @ root.T).reshape(4, size, size)
        curvature, axes = np.linalg.eigh(np.tensordot([-1, 1, 1, -1], heights, 1) / 0.01)
        centre, root = root @ found, root @ axes / np.sqrt(np.maximum(curvature, 1e-6))
        for count in (4096, 4096, points):
            standard = stats.t.ppf(stats.qmc.Sobol(size, rng=seed).random(count).clip(1e-12, 1 - 1e-12), 8)
            z = centre + standard @ root.T
            log_weight = log_density(z) - stats.t.logpdf(standard, 8).sum(axis=1) + np.linalg.slogdet(root)[1]
            mass = special.softmax(log_weight)
            centre, root = mass @ z, np.linalg.cholesky(np.atleast_2d(np.cov(z.T, aweights=mass)))
        theta = z @ matrix.T
        effect = theta[:, 0] + theta[:, self.own] * (not self.shared)
        return special.logsumexp(log_weight) - math.log(points) - 0.5 * size * math.log(2 * math.pi), mass @ (
            effect < 0
        )

    def posterior(self, kind, tau, robust_weight=0.0, *, points=16384, step=0.25):
        """The probability of benefit, the median of τ and the robust component's weight."""
        values, prior = tau_grid(tau, step)
        weights = [1 - robust_weight, robust_weight][: 1 + (robust_weight > 0)]
        found = np.array(
            [
                [self._integrate(self._from_standard(kind, value, robust), points, i) for i, value in enumerate(values)]
                for robust in range(len(weights))
            ]
        )
        share = special.softmax(found[..., 0] + np.log(np.outer(weights, prior)))
        of_tau = share.sum(axis=0)
        return {
            "probability": np.sum(share * found[..., 1]),
            "tau": math.exp(np.interp(0.5, np.cumsum(of_tau) - of_tau / 2, np.log(values))),
            "robust": share[1:].sum(),
        }
