"""What the kernels found in a block of trials, and what is kept of it."""

from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.design.rule import DecisionRule, Verdict, at_look
from survborrow.inference.kernels.arrays import FAST
from survborrow.model.hypothesis import Hypothesis
from survborrow.simulation.analyser import IMPROPER
from survborrow.simulation.kernels.arrays import BELOW_TRUTH, VARIANCE, WIDTH, Analyses, Protocol
from survborrow.simulation.questions import as_figures
from survborrow.simulation.trials import Block, of_an_arm


def _estimate_sums(estimates: Floats, truth: Floats) -> Block:
    error, below, means = estimates[..., 0] - truth[:, None], estimates[..., BELOW_TRUTH], estimates[..., :VARIANCE]
    return {
        "means": np.nansum(means, axis=0),
        "means_count": np.sum(~np.isnan(means), axis=0),
        "error": error.sum(axis=0),
        "squared_error": np.sum(error**2, axis=0),
        "covered": np.sum((below >= 0.025) & (below <= 0.975), axis=0),
        "width": estimates[..., WIDTH].sum(axis=0),
    }


class Analysed(NamedTuple):
    analyses: Analyses
    truth: Floats  # (trials, arms)
    estimates: Floats | None  # with a row for each analysis

    def take(self, later: "Analysed", rows: Flags) -> None:
        """These rows of another run of the same trials."""
        for own, new in zip((*self.analyses, self.estimates), (*later.analyses, later.estimates), strict=True):
            if own is not None and new is not None:
                wanted = rows if len(own) == len(rows) else slice(None)
                own[wanted] = new[wanted]

    def _by_look(self, values: np.ndarray, arm: int) -> np.ndarray:
        trials, arms = self.truth.shape
        return values.reshape(trials, len(values) // (trials * arms), arms, *values.shape[1:])[:, :, arm]

    def _figures(self, hypothesis: Hypothesis, arm: int) -> tuple[Floats, Floats]:
        """Those that decide, and the posterior's own, by trial, look, prior and figure."""
        analyses = self.analyses
        below, firth, prospect = (
            self._by_look(own, arm) for own in (analyses.below, analyses.firth, analyses.prospect)
        )
        deciding = np.where(np.isnan(firth), below, firth)
        probability, posterior = (as_figures(hypothesis, own, prospect) for own in (deciding, below.copy()))
        for figures in (probability, posterior) if hypothesis.is_at_a_landmark else ():
            figures[self._by_look(analyses.extrapolated, arm), :, : len(hypothesis.conditions)] = np.nan
        return probability, posterior

    def _decided(self, rule: DecisionRule, figures: list[tuple[Floats, Floats]]) -> list[list[Verdict]]:
        return [
            rule.decide_arms((probability[:, :, prior], posterior[:, :, prior]) for probability, posterior in figures)
            for prior in range(self.analyses.status.shape[1])
        ]

    def _reached(self, rule: DecisionRule, protocol: Protocol) -> DecisionRule:
        return rule.as_reached(self._by_look(self.analyses.events, 0), protocol.targets[-1])

    def verdicts(self, hypothesis: Hypothesis, rule: DecisionRule, protocol: Protocol) -> list[list[Verdict]]:
        """By prior and arm."""
        figures = [self._figures(hypothesis, arm) for arm in range(self.truth.shape[1])]
        return self._decided(self._reached(rule, protocol), figures)

    def _counts(self, arm: int) -> Block:
        return {
            "date": self._by_look(self.analyses.date, arm),
            "events": self._by_look(self.analyses.events, arm).astype(np.int32),
            "enrolled": self._by_look(self.analyses.enrolled, arm).astype(np.int32),
        }

    def _of_a_comparison(self, hypothesis: Hypothesis, arm: int, stops: list[Ints], *, boundaries: bool) -> Block:
        """`stops` are the looks at which it ends, by prior."""
        analyses, truth, kept = self.analyses, self.truth[:, arm], self._counts(arm)

        def by_look(values: np.ndarray) -> np.ndarray:
            return self._by_look(values, arm)

        def at_stop(values: np.ndarray) -> np.ndarray:
            return np.stack([at_look(by_look(values)[:, :, prior], look) for prior, look in enumerate(stops)], axis=1)

        if hypothesis.is_at_a_landmark:
            kept |= {"extrapolated": by_look(analyses.extrapolated), "effect": truth}
        if boundaries:
            kept["alone"] = by_look(
                np.append(analyses.alone, np.full(len(analyses.date) - len(analyses.alone), np.nan))
            )
        if len(analyses.compared):
            kept["compared"] = by_look(analyses.compared).astype(np.int32)
        if self.estimates is not None:
            kept |= _estimate_sums(at_stop(self.estimates), truth) | {
                "variance": by_look(self.estimates[..., VARIANCE])
            }
        worst = by_look(analyses.status).max(axis=1)
        return kept | {
            "null": hypothesis.is_null(truth),
            "slow": np.sum(worst != FAST, axis=0),
            "firth": np.sum(~np.isnan(by_look(analyses.firth[..., 0])).all(axis=1), axis=0),
            "improper": np.sum(worst == IMPROPER, axis=0),
            "separated": np.full(len(stops), by_look(analyses.separated).any(axis=1).sum()),
            "a0": at_stop(analyses.a0).sum(axis=0),
            "squared_integration_error": np.sum(at_stop(analyses.error) ** 2, axis=0),
        }

    def summary(
        self, hypothesis: Hypothesis, rule: DecisionRule | None, protocol: Protocol, *, boundaries: bool
    ) -> Block:
        """The fields of `SimulatedTrials`."""
        if rule is None:
            return self._counts(0)
        if self.estimates is not None or self.analyses.a0.size or self.analyses.error.any():
            rule = self._reached(rule, protocol)  # otherwise no sum depends on the stops
        figures, block = [self._figures(hypothesis, arm) for arm in range(self.truth.shape[1])], Block()
        verdicts = self._decided(rule, figures)
        for arm, (probability, posterior) in enumerate(figures):
            own = self._of_a_comparison(
                hypothesis, arm, [by_arm[arm].look for by_arm in verdicts], boundaries=boundaries
            )
            block |= of_an_arm({"probability": probability, "posterior": posterior, **own}, arm)
        return block
