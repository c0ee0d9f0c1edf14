"""A new kind of prior needs only its own class."""

from typing import Literal

import numpy as np
import plain
import pytest

import survborrow as sb
from survborrow.inference.arrays import concatenate
from survborrow.inference.initial import power_components
from survborrow.inference.mixture import PriorMixture
from survborrow.priors.base import Marginal, Prior, Resolved


class AllOrNothing(Prior):
    """History is pooled or ignored."""

    kind: Literal["all-or-nothing"] = "all-or-nothing"
    chance: float

    def resolve(self, context):
        options = ((1.0, self.chance), (0.0, 1 - self.chance))
        parts = [power_components(context.initial, np.array([a0]), np.log([chance])) for a0, chance in options]
        return Resolved(PriorMixture(concatenate(parts), normalized=True), (sb.Notice("toy", "a toy."),))

    def parameters(self, history, weights, drawn, rng):
        pooled = np.array([1.0, 0.0])
        return {"pooled": Marginal(pooled, pooled[::-1], np.cumsum(weights.share[::-1]), pooled[drawn])}

    def sentence(self, *, calibrated=False):
        return f"pooling with a chance of {self.chance}"


TOY, MODEL = AllOrNothing(chance=0.01), {"intervals": 2}


def dense(new, old):
    """The probability of the alternative, and that of pooling."""
    points, grid = plain.quantile_points([new, old], 2), plain.Grid()
    current, history = plain.cell_table(new, points), plain.cell_table(old, points)
    log_mass = [
        np.log(chance)
        + grid.log_mass(current, [history], [a0])
        - np.logaddexp.reduce(grid.log_mass(0 * current, [history], [a0]))
        for a0, chance in ((1, 0.01), (0, 0.99))
    ]
    mass = np.exp(log_mass - np.logaddexp.reduce(np.ravel(log_mass)))
    return mass[:, grid.below].sum(), mass[0].sum()


def test_it_runs_through_fit_and_the_report_even_once_saved(new, old, new_frame, old_frame, tmp_path):
    result = sb.fit(new, historical=old, model=MODEL, prior={"toy": TOY}, seed=1)
    probability, pooled = dense(new_frame, old_frame)
    assert result.probability == pytest.approx(probability, abs=1e-5)
    assert 0.1 < result.fits["toy"].parameters["pooled"].mean == pytest.approx(pooled, abs=1e-5)
    assert plain.within_noise(result.draws.pooled.mean(), pooled, plain.proportion_error(pooled, 10_000))
    assert result.notices == ["Prior 'toy': a toy."]
    result.save(tmp_path)
    assert "Prior “toy” is pooling with a chance of 0.01." in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "With pooling with a chance of 0.01" in str(sb.load_results(tmp_path))


def test_it_runs_through_power(old, old_frame):
    design = sb.Design(events=80, subjects=150, enrollment=sb.Uniform(duration=2), trials=10)
    given = {"scenario": sb.PointScenario(log_hr=-0.3), "historical": old, "model": MODEL, "seed": 1}
    result = sb.power(design, prior=TOY, **given)
    expected = [dense(sb.simulate_trial(design, index=index, **given), old_frame)[0] for index in range(3)]
    assert result.probabilities()[:3] == pytest.approx(expected, abs=1e-4)
    assert "pooling with a chance of 0.01" in result._repr_html_()
