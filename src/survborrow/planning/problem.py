"""What a question about a design starts from: the data, the model, the design and the hypothesis."""

from dataclasses import dataclass

from survborrow.analysis.posterior import choose_intervals
from survborrow.analysis.records import IntervalChoice
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import counted, joined, threshold_text
from survborrow.data.trial import DataSet, Trial
from survborrow.design.design import Design
from survborrow.design.rule import DecisionRule
from survborrow.model.collinearity import check_collinearity
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation, stack_subjects
from survborrow.model.periods import is_cut_at_the_landmark
from survborrow.planning.design_checks import design_notices
from survborrow.priors.base import Prior
from survborrow.priors.none import NoBorrowing
from survborrow.priors.power import PowerPrior
from survborrow.simulation.balancing import population_of, with_balance_as_covariates
from survborrow.simulation.kernels.arrays import Pool
from survborrow.simulation.protocol import pool_of


def _cut_history(layout: Layout, design: Design, seed: int) -> tuple[Tabulation, list[IntervalChoice], list[Notice]]:
    observed = any(isinstance(data, Trial) for data in layout.sets)
    if layout.model.intervals == "dic" and not observed:
        raise SurvborrowError('intervals = "dic" needs patient data to judge by. State a number of intervals.')
    everything = PowerPrior(a0=1) if layout.history else NoBorrowing()
    tabulation, search = choose_intervals(layout, stack_subjects(layout), everything, seed)
    notices, wanted = list(tabulation.notices), tabulation.wanted
    if search and wanted is not None:
        chosen = [counted(count, "interval") for count in wanted]
        if len(chosen) > 1:
            chosen = [f"{count} in stratum {name!r}" for count, name in zip(chosen, layout.strata, strict=True)]
        notices.append(
            Notice("intervals_chosen", f"DIC on the data so far chose, for every simulated trial, {joined(chosen)}.")
        )
    if design.analysis_change_points == "fixed" and not observed and wanted is not None and wanted.max() > 1:
        if not layout.history:
            raise SurvborrowError('With no history, analysis_change_points = "fixed" needs model.change_points.')
        notices.append(
            Notice(
                "constant_hazard_imposed",
                'A summary table has no event times to fix change points at, so under analysis_change_points = "fixed" '
                "each trial is analysed with a constant hazard. State model.change_points.",
            )
        )
    return tabulation, search, notices


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    design: Design
    hypothesis: Hypothesis
    seed: int
    rule: DecisionRule
    tabulation: Tabulation  # the data so far, cut into intervals
    interval_search: list[IntervalChoice]
    truth_tabulation: Tabulation  # the same, with the balance columns as covariates, for scenarios to draw on
    populations: tuple[tuple[DataSet, ...], ...]  # whom the trial will enroll, in each completed copy
    pool: Pool  # their covariates and strata, to resample
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, layout: Layout, design: Design, hypothesis: Hypothesis, seed: int) -> "Problem":
        check_collinearity(layout)
        rule, notices = DecisionRule.of(design, hypothesis), design_notices(layout, design, hypothesis)
        tabulation, search, interval_notices = _cut_history(layout, design, seed)
        notices += interval_notices
        if design.spending and not design.spends_as_it_goes and layout.sets[0] is None:
            thresholds = ", ".join(map(threshold_text, rule.efficacy[rule.spends]))
            notices.append(
                Notice(
                    "spending_thresholds",
                    f"Spending sets the efficacy thresholds, the final one too, at {thresholds} before any "
                    "calibration.",
                )
            )
        # A scenario means the same under every estimand, so the truth has none of the cuts that one adds.
        plain = tabulation.under(layout.model.model_copy(update={"effect_change_points": None}))
        for_truths = with_balance_as_covariates(plain if is_cut_at_the_landmark(layout) else tabulation)
        populations = tuple(map(population_of, layout.copies))
        copies = list(zip(for_truths.layout.copies, populations, strict=True))
        pool = pool_of(copies if any(data.other_copies for data in populations[0]) else copies[:1], design.resample)
        return cls(
            layout, design, hypothesis, seed, rule, tabulation, search, for_truths, populations, pool, tuple(notices)
        )

    @property
    def has_own_estimate(self) -> bool:
        """Whether the new trial alone gives the hazard ratio that it decides on."""
        compared = self.design.treated_share < 1 or self.hypothesis.benchmark is not None
        return compared and not self.hypothesis.is_at_a_landmark

    @property
    def rests_on_outside_controls(self) -> bool:
        """Whether drift from a benchmark, or from history's controls, would bias it."""
        return self.layout.model.shared_baseline or self.hypothesis.benchmark is not None

    def a0_of(self, prior: Prior) -> Floats | None:
        return prior.fixed_a0(self.layout.history)
