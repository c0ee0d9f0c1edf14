"""What the report of a fit holds."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import pandas as pd

from survborrow.analysis.curve_check import curve_misses
from survborrow.analysis.records import FAILS_BELOW, FitRecord
from survborrow.base.text import joined
from survborrow.report import estimand_words, frames, tables
from survborrow.report.fit import answer as fit_answer
from survborrow.report.fit import borrowing_words, check_tables, difference_words, effect_tables, tipping_words
from survborrow.report.fit import tables as fit_tables
from survborrow.report.fit.difference_words import differing, with_an_effect
from survborrow.report.fit.synopsis import fit_synopsis
from survborrow.report.fit.tipping_words import tipping_curves
from survborrow.report.kind import GAIN, RISK, FigureKind, ResultKind
from survborrow.report.primary import primary_alone, primary_and_unborrowed, primary_sentence, under_priors
from survborrow.report.render.document import Block, Line, led, paragraphs
from survborrow.report.words import more_than_history_has


class FitKind(ResultKind[FitRecord]):
    title = "Analysis of a time-to-event trial"
    csv_files = (
        "data_summary.csv",
        "fits.csv",
        "parameters.csv",
        "periods.csv",
        "subgroups.csv",
        "balance.csv",
        frames.DRAWS_FILE,
    )

    @property
    def heading(self) -> str:
        return self.title if self.settings.has_current else "Analysis of earlier trials"

    def findings(self) -> list[Block]:
        return [
            *led("Result.", self._result()),
            *self._overview(),
            *led(GAIN, self._gains()),
            *led(RISK, self._risks()),
        ]

    def _result(self) -> list[str]:
        own = fit_answer.result_sentences(primary_alone(self.record))
        return [*primary_sentence(self.settings), *own, *fit_answer.other_verdicts(self.record)]

    def _overview(self) -> list[Block]:
        return [*fit_tables.overview(self.record)]

    def _gains(self) -> list[str]:
        return borrowing_words.gain_sentences(primary_alone(self.record))

    def _risks(self) -> list[str]:
        return borrowing_words.risk_sentences(primary_and_unborrowed(self.record))

    def synopsis(self) -> list[Line]:
        return fit_synopsis(self.record, self._risks())

    def failed_checks(self) -> str:
        return joined(self.checks_that_fail())

    def checks_that_fail(self) -> list[str]:
        record = self.record
        fits = record.fits.values()
        failed = {
            "of proportional hazards": any(hazard.p_value < FAILS_BELOW for hazard in record.proportional_hazards),
            "of the fitted curves": any(fit.curve_check and curve_misses(fit.curve_check) for fit in fits),
            "of the number of intervals": any(
                other.decision != fit.own_decision for fit in fits for other in fit.other_intervals
            ),
            "of the studies' shapes": any(
                studies.shape and studies.shape.p_value < FAILS_BELOW for studies in differing(record).values()
            ),
        }
        return [check for check, fails in failed.items() if fails]

    def results(self) -> list[Block]:
        return [
            *led("", fit_answer.caveats(self.record)),
            *fit_tables.overview(self.record),
            *effect_tables.at_the_landmark(self._leading),
            *effect_tables.by_subgroup(self._leading),
        ]

    @cached_property
    def _leading(self) -> FitRecord:
        return under_priors(self.record, self.settings.leading_priors)

    def borrowing(self) -> list[Block]:
        beyond = more_than_history_has(
            max(fit.borrowed_subjects or 0 for fit in self.record.fits.values()), self.record
        )
        return [*tables.borrowing_tables(self.record), *led("", beyond)]

    def sensitivity(self) -> list[Block]:
        sentences = tipping_words.sensitivity_sentences(self.record) or self._why_no_tipping_point()
        return led("", sentences, ("tipping", "tau_tipping", "bias", fit_tables.CONFLICT))

    def _why_no_tipping_point(self) -> list[str]:
        if not (self.settings.has_current and (self.settings.history or self.record.published)):
            return []
        if self.record.stage and self.record.stage.futility_predictive:
            return ["No tipping point is sought at a look that has a bound on the predictive probability."]
        if self.settings.hypothesis.is_at_a_landmark:
            return ["No tipping point is sought while the estimand rests on so few events, or on an extrapolation."]
        bounded = self.settings.model.slice.bounds_on()
        return ["A tipping point and a check for conflict do not apply under slice bounds."] * bounded

    def comparison_tables(self) -> list[Block]:
        record = self.record
        studies = difference_words.study_tables(primary_alone(record))
        conflict = [] if studies else fit_tables.conflict(record)
        return [*effect_tables.by_period(self._leading), *fit_tables.classical(record), *studies, *conflict]

    def supporting(self) -> list[Block]:
        return [*self.comparison_tables(), *fit_tables.parameters(self._leading)]

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[Block]:
        record = self.record
        if not self.settings.model_checks:
            return paragraphs(
                ["These results are from a release that did not check the model. Fit again for the checks."]
            )
        shown = record if self.checks_that_fail() else self._leading  # what another prior fails is shown too
        checks = {
            "Proportional hazards were": (
                check_tables.proportional_hazards(record),
                "patient data with 20 events, in both arms together",
            ),
            "The fitted curves were": (check_tables.curves(shown), "unweighted patient data with enough events"),
            "The number of intervals was": (
                check_tables.intervals(shown),
                "a model that can be cut at other times" if self.settings.has_current else "a new trial",
            ),
        }
        if self.settings.model.effect_change_points:  # which are then not assumed
            del checks["Proportional hazards were"]
        return [
            *led(
                "", [f"{what} not checked: that needs {needs}." for what, (done, needs) in checks.items() if not done]
            ),
            *(own for done, _ in checks.values() for own in done),
            *difference_words.shape_table(shown),
            *pictures("checks"),
        ]

    def comparison_details(self) -> list[Block]:
        record = self.record
        of_tau = difference_words.sensitivity_tables(record, fit_answer.applied_stage(record))
        checks = (*check_tables.curves(record), *check_tables.intervals(record), *difference_words.shape_table(record))
        found = (
            *difference_words.study_tables(record),
            *fit_tables.conflict(record),
            *fit_tables.tipping_points(record),
        )
        effects = (effect_tables.at_the_landmark, effect_tables.by_period, effect_tables.by_subgroup)
        filed = [*self.results(), *self.comparison_tables(), *self.checks(lambda _: [])]
        return [
            own
            for own in (
                *(own for part in effects for own in part(record)),
                *found,
                *of_tau,
                *checks,
                *fit_tables.computation(record),
            )
            if own not in filed
        ]

    def _other_parameters(self) -> list[Block]:
        others = [name for name in self.record.fits if name not in self.settings.leading_priors]
        return [*fit_tables.parameters(under_priors(self.record, others))] if others else []

    def further(self) -> list[Block]:
        return [
            *paragraphs(fit_answer.further_results(self.record)),
            *self.comparison_details(),
            *self._other_parameters(),
        ]

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.balance import figures as balance_figures
        from survborrow.report.fit import difference_figures, effect_figures
        from survborrow.report.fit import figures as check_figures
        from survborrow.report.fit import figures as fit_figures

        record = self.record
        prior, fits, settings = fit_figures.shown_prior(record), record.fits.values(), self.settings
        observed = "Kaplan-Meier curves, and the" if record.survival.kaplan_meier else "The"
        with_subjects = {curve.data_set for curve in record.survival.kaplan_meier}
        has_a_table = any(curve.data_set not in with_subjects for curve in record.fits[prior].fitted_survival)
        zero = ", for a control whose covariates are zero" if settings.covariates else ""
        when = (
            "before and after the new data"
            if settings.has_current
            else "which history alone leaves as its prior has it"
        )
        end = "to the cure, after which the hazard is 0" if settings.model.cure_after else "beyond the follow-up"
        differences, effect = differing(record).values(), estimand_words.in_full(settings)
        failed, leading = self.checks_that_fail(), settings.leading_priors
        # History's many curves would fill a page, and a check covers them.
        with_history = len(settings.history) < 2 or not settings.has_current or "of the fitted curves" in failed

        def if_it_turns(*scans: Any) -> str:
            """A curve that never meets its threshold shows nothing that its sentence does not."""
            return "sensitivity" if any(scan and scan.crossings for scan in scans) else ""

        return {
            "posterior": FigureKind(
                effect_figures.posterior,
                "results" if len(leading) < 3 and not settings.arms else "",
                f"The {effect}. The posterior is shaded where it lies in the alternative.",
                shown=bool(with_an_effect(record)),
                brief=partial(effect_figures.posterior, priors=leading),
            ),
            "forest": FigureKind(
                effect_figures.forest,
                "results" if len(leading) > 2 or settings.arms else "",
                f"The {estimand_words.in_brief(settings)}'s posterior median under each prior. The dotted line is the "
                "margin.",
                shown=bool(with_an_effect(record)),
            ),
            "periods": FigureKind(
                effect_figures.periods,
                "results",
                "The hazard ratio over time since entry: its posterior median in each period, with 95% intervals.",
                shown=any(fit.periods for fit in fits),
                brief=lambda _, canvas: effect_figures.periods(self._leading, canvas),
            ),
            "subgroups": FigureKind(
                effect_figures.subgroups,
                "results",
                f"The hazard ratio by subgroup under prior “{prior}”. {effect_tables.SUBGROUPS_DECIDE_NOTHING}",
                shown=any(fit.subgroups for fit in fits),
            ),
            "studies": FigureKind(
                difference_figures.studies,
                "" if settings.has_current else "borrowing",
                "Each study alone and shrunken towards the others, and what history predicts, with 95% intervals.",
                shown=bool(differences),
            ),
            "tau": FigureKind(
                difference_figures.tau,
                "",
                "τ, the standard deviation of the studies' shifts.",
                shown=any(difference.tau_densities for difference in differences),
            ),
            "tau_tipping": FigureKind(
                difference_figures.tipping,
                if_it_turns(*(scan for own in differences for scan in (own.by_tau, own.by_robust_weight))),
                "The probability that decides, as τ or the robust weight varies and the other stays as stated.",
                shown=any(difference.by_tau for difference in differences),
            ),
            "survival": FigureKind(
                fit_figures.survival,
                "results",
                f"{observed} fitted survival with its 95% band, under prior “{prior}”."
                + " It ends with each arm's follow-up." * bool(record.survival.kaplan_meier)
                + " That of a table goes on past its follow-up, as an extrapolation." * (has_a_table and with_history)
                + (
                    " History's curves are weighted, and its numbers at risk are not."
                    if settings.priors[prior].weighted_by and with_history
                    else ""
                ),
                shown=bool(record.data),
                brief=partial(fit_figures.survival, with_history=with_history),
            ),
            "hazards": FigureKind(
                fit_figures.hazards,
                "",
                f"{fit_figures.hazard_centre(record.fits[prior]).capitalize()} baseline hazards under prior “{prior}”, "
                f"with 95% intervals{zero}. An interval with no events is left blank. The last interval's is drawn on "
                f"{end}.",
                shown=bool(record.data),
            ),
            "a0": FigureKind(
                fit_figures.a0,
                "borrowing",
                f"How much weight history gets, {when}.",
                shown=any(fit.a0_histograms for fit in fits),
            ),
            "bias": FigureKind(
                balance_figures.bias,
                if_it_turns(*(fit.bias_tipping_point for fit in fits)),
                "The probability that decides, once a hidden bias in "
                f"{'the benchmark' if settings.hypothesis.benchmark else 'history'} is removed.",
                shown=any(fit.bias_tipping_point for fit in fits),
            ),
            "tipping": FigureKind(
                fit_figures.tipping,
                if_it_turns(*(curve for _, curve in tipping_curves(record))),
                "The probability that decides, under a power prior at each fixed a0.",
                shown=bool(tipping_curves(record)),
            ),
            "proportional_hazards": FigureKind(
                check_figures.proportional_hazards,
                "checks" if "of proportional hazards" in failed else "",
                "Cox's hazard ratio in periods of about equal events, with 95% confidence intervals.",
                shown=bool(record.proportional_hazards),
            ),
            "intervals": FigureKind(
                check_figures.intervals,
                "",
                "The probability that decides, with fewer and with more intervals.",
                shown=any(fit.other_intervals for fit in fits),
            ),
        }

    def comparison_frames(self) -> dict[str, pd.DataFrame]:
        record, by_file = self.record, effect_tables.frames(self.record)
        by_file["fits.csv"] = pd.DataFrame(
            {"prior": name, "probability": fit.probability, "success": fit.success, "dic": fit.deviance.dic}
            | fit.model_dump(include={"threshold", "decision", "firth_probability"}, exclude_none=True)
            | {f"probability[criterion {i}]": own.probability for i, own in enumerate(fit.criteria, start=1)}
            | (fit.futility.model_dump(exclude_none=True) if fit.futility else {})
            for name, fit in record.fits.items()
        )
        return by_file

    def frames(self) -> dict[str, pd.DataFrame]:
        record, by_file = self.record, super().frames() | self.comparison_frames()
        by_file["parameters.csv"] = frames.parameter_frame(record).reset_index()
        if record._draws:
            draws = pd.concat(record._draws, names=["prior", None])
            by_file[frames.DRAWS_FILE] = draws.reset_index(0, allow_duplicates=True)
        return by_file
