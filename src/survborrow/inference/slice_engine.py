"""The slice engine: chains over β and the hazards, and their diagnostics."""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.inference.arrays import new_workspace
from survborrow.inference.hazards import cell_posteriors, draw_log_hazards, log_exposures
from survborrow.inference.kernels.arrays import Components
from survborrow.inference.kernels.slice_sampler import Chain, run_chain
from survborrow.inference.points import component_points, normal_approximation
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts

_SHIFT_WIDTH = 0.5


@dataclass(frozen=True, eq=False)
class Sampler:
    """Widths and bounds for β and then each cell's log hazard."""

    width: Floats
    lower: Floats
    upper: Floats
    bounded: bool
    burn_in: int
    chains: int
    draws: int  # in each chain

    @classmethod
    def of(cls, tabulation: Tabulation, counts: Ints, shifts: Shifts) -> "Sampler":
        layout, options = tabulation.layout, tabulation.layout.model.slice

        of_shifts = {"lower": -np.inf, "upper": np.inf, "width": _SHIFT_WIDTH}

        def setting(suffix: str) -> tuple[Floats, Floats]:
            cells = []
            for block in range(len(tabulation.follows)):
                name, own = (
                    f"{'historical_' if block > 0 else ''}hazard_{suffix}",
                    tabulation.block_counts(block, counts),
                )
                cells.append(layout.per_cell(getattr(options, name), own, tabulation.width, f"slice.{name}"))
            beta = layout.per_coefficient(getattr(options, f"beta_{suffix}"), f"slice.beta_{suffix}")
            further = np.full(tabulation.tables.own - len(beta) + len(shifts), of_shifts[suffix])
            return np.append(beta, further), np.tile(cells, tabulation.curves).ravel()

        with np.errstate(divide="ignore"):
            lower, upper = (np.append(beta, np.log(cells)) for beta, cells in map(setting, ("lower", "upper")))
        if not np.all(lower < upper):
            raise SurvborrowError("Each lower bound of the slice sampler must be below its upper bound.")
        draws = max(math.ceil(layout.model.draws / options.chains), 4)
        width = np.concatenate(setting("width"))
        return cls(width, lower, upper, options.bounds_on(), options.burn_in, options.chains, draws)

    def _share_in_bounds(
        self, tables: Tables, components: Components, index: int, cells: Ints, rng: np.random.Generator
    ) -> float:
        work = new_workspace(tables)
        beta = component_points(tables, components, index, work, 4096, rng).resample(4096, rng)[1]
        exposure = log_exposures(tables, components, index, beta, work)[:, cells]
        draws = np.hstack([beta, draw_log_hazards(cell_posteriors(tables, components, index, cells), exposure, rng)])
        columns = np.append(np.arange(beta.shape[1]), beta.shape[1] + cells)
        return float(np.all((draws >= self.lower[columns]) & (draws <= self.upper[columns]), axis=1).mean())

    def run(
        self, tables: Tables, components: Components, share: Floats, cells: Ints, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """Draws (chains, draws, β then log hazards), and each one's component. `cells` are sampled even without data.

        Each component has chains of its own, visited at its posterior share, so that none can stick between two modes.
        """
        size, rows = tables.x.shape
        if self.bounded and np.count_nonzero(share) > 1:
            inside = [s and self._share_in_bounds(tables, components, i, cells, rng) for i, s in enumerate(share)]
            if share @ inside < 0.01:
                raise SurvborrowError("The slice bounds exclude over 99% of this mixed prior's posterior. Widen them.")
            share = share * inside / (share @ inside)
        visited = rng.choice(len(share), (self.chains, self.draws), p=share)
        draws, work = np.empty((self.chains, self.draws, len(self.width))), new_workspace(tables)
        for index in np.unique(visited):
            mode, covariance = normal_approximation(tables, components, index, work)
            sampled = np.append(np.ones(size, dtype=bool), work.component.active)
            sampled[size + cells] = True
            spread = np.minimum(2 * np.sqrt(np.diag(covariance)), 1 / tables.scale)
            for own, visits in zip(draws, visited == index, strict=True):
                beta = np.clip(mode + spread * rng.standard_normal(size), self.lower[:size], self.upper[:size])
                exposure = log_exposures(tables, components, index, beta[None], work)[0]
                hazards = np.log(work.component.events + 0.5) - np.where(np.isfinite(exposure), exposure, 0.0)
                state = np.clip(np.append(beta, hazards), self.lower, self.upper)
                chain = Chain(
                    state, self.width, self.lower, self.upper, sampled, np.empty(rows), np.empty(max(rows, 2))
                )
                out = np.empty((int(visits.sum()), len(state)))
                run_chain(tables, components, index, work.component, chain, self.burn_in, rng, out)
                own[visits] = out
        return draws, visited


def convergence(chains: Floats) -> tuple[float, float]:
    """The effective sample size and R-hat of (chains, draws), from split chains (Vehtari et al. 2021)."""
    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    spectrum = np.fft.rfft(split - split.mean(axis=1, keepdims=True), 2 * half)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :half].mean(axis=0) / half
    within, total = covariance[0] * half / (half - 1), covariance[0] + split.mean(axis=1).var(ddof=1)
    if not within > 1e-30 * total or total == 0:
        return (float(split.size), 1.0) if total == 0 else (float(len(split)), math.inf)
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    pairs = correlation[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    pairs = np.minimum.accumulate(np.maximum(pairs, 0))  # Geyer's initial monotone sequence
    return split.size / max(2 * pairs.sum() - 1, 1 / math.log10(split.size)), math.sqrt(total / within)
