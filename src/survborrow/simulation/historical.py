"""What history alone, at full weight, says of the truth: the coefficients, and one baseline for all its sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.records import stream
from survborrow.inference.arrays import new_workspace
from survborrow.inference.hazards import draw_log_hazards, expected_hazards
from survborrow.inference.identification import uninformed_coefficients
from survborrow.inference.kernels.arrays import Components
from survborrow.inference.points import WeightedPoints, component_points
from survborrow.inference.posterior import FIT_POINTS, affordable
from survborrow.inference.proposal import EVERYWHERE
from survborrow.model.partition import Tabulation
from survborrow.simulation.baseline import Baseline, along_the_curve, at_full_weight, on_the_models_intervals

_FEWEST_EFFECTIVE_DRAWS = 200


@dataclass(frozen=True, eq=False)
class HistoricalPosterior:
    """β is as the model has it. The baseline, given β, is from all the sets together even if theirs are separate."""

    tabulation: Tabulation
    seed: int
    baseline_shape: str = "model"

    @cached_property
    def _components(self) -> Components:
        return at_full_weight(self.tabulation)

    @cached_property
    def baseline(self) -> Baseline:
        if self.baseline_shape == "curve":
            return along_the_curve(self.tabulation, self.mean_beta)
        return on_the_models_intervals(self.tabulation)

    @cached_property
    def uninformed(self) -> Flags:
        return uninformed_coefficients(self.tabulation.tables, self._components)

    def _sample(self, effects: tuple[float, float]) -> WeightedPoints:
        tables, rng = self.tabulation.tables, stream(self.seed, "truth")
        work = new_workspace(tables)
        sample = component_points(tables, self._components, 0, work, affordable(tables, FIT_POINTS), rng, effects)
        if tables.arms > 1:  # the range is of every arm's effect
            others = sample.points[:, 1 : tables.arms]
            mass = sample.mass * np.all((effects[0] <= others) & (others <= effects[1]), axis=1)
            sample = replace(sample, mass=mass / mass.sum() if mass.any() else np.eye(1, len(mass))[0])
        if 1 / (sample.mass @ sample.mass) < _FEWEST_EFFECTIVE_DRAWS and len(tables.x) > 1:
            raise SurvborrowError("history leaves almost no probability in this range. Use a point or normal scenario.")
        return sample

    @cached_property
    def _whole_sample(self) -> WeightedPoints:
        return self._sample(EVERYWHERE)

    def within(self, effects: tuple[float, float]) -> tuple[WeightedPoints, Floats]:
        """β given a range of treatment effects, and each cell's log exposure at each point."""
        sample = self._whole_sample if effects == EVERYWHERE else self._sample(effects)
        return sample, self.baseline.log_exposures(sample.points)

    @property
    def mean_beta(self) -> Floats:
        return np.asarray(self._whole_sample.mass @ self._whole_sample.points)

    @cached_property
    def mean_hazards(self) -> Floats:
        """Of a control with average covariates."""
        layout, cells = self.tabulation.layout, self.baseline.posteriors
        sample, exposure = self.within(EVERYWHERE)
        lognormal = cells[:, 0].any()  # only such cells have no closed form
        draws = draw_log_hazards(cells, exposure, stream(self.seed, "means")) if lognormal else exposure
        log_mean = expected_hazards(cells, exposure, draws)[0]
        with np.errstate(over="ignore", invalid="ignore"):  # in cells without data, which are replaced later
            return np.asarray(sample.mass @ np.exp(log_mean + (sample.points @ (layout.mean - layout.origin))[:, None]))
