"""What the report of a fit holds."""

from collections.abc import Callable

import pandas as pd

from survborrow.analysis.curve_check import curve_misses
from survborrow.analysis.records import FAILS_BELOW, FitRecord
from survborrow.base.text import joined
from survborrow.report import estimand_words, frames
from survborrow.report.fit import answer as fit_answer
from survborrow.report.fit import check_tables, difference_words, effect_tables, tipping_words
from survborrow.report.fit import tables as fit_tables
from survborrow.report.fit.difference_words import differing, with_an_effect
from survborrow.report.fit.tipping_words import tipping_curves
from survborrow.report.kind import GAIN, RISK, FigureKind, ResultKind
from survborrow.report.render.document import Block, Paragraph, led, paragraphs, section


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
            *led("Result.", fit_answer.result_sentences(self.record)),
            *fit_tables.overview(self.record),
            *led(GAIN, fit_answer.gain_sentences(self.record)),
            *led(RISK, fit_answer.risk_sentences(self.record)),
        ]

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

    def results(self) -> list[list]:
        return [paragraphs(fit_answer.further_results(self.record)), *self.estimates()]

    def estimates(self) -> list[list]:
        effects = (effect_tables.at_the_landmark, effect_tables.by_period, effect_tables.by_subgroup)
        return [fit_tables.classical(self.record), *(tables(self.record) for tables in effects)]

    def borrowing(self) -> list:
        return super().borrowing() + difference_words.study_tables(self.record)

    def why_no_borrowing(self) -> str:
        if not self.settings.has_current:
            return "History is analysed alone, so there is no new trial to borrow for."
        return super().why_no_borrowing()

    def sensitivity(self) -> tuple[list[str], list]:
        of_tau = difference_words.sensitivity_tables(self.record, fit_answer.applied_stage(self.record))
        return tipping_words.sensitivity_sentences(self.record), fit_tables.sensitivity(self.record) + of_tau

    def why_no_sensitivity(self) -> str:
        if self.record.stage and self.record.stage.futility_predictive:
            return "No tipping point is sought at a look that has a bound on the predictive probability."
        if self.settings.has_current and self.settings.hypothesis.is_at_a_landmark and self.settings.history:
            return "No tipping point is sought while the estimand rests on so few events, or on an extrapolation."
        if self.settings.has_current and (self.settings.history or self.record.published):
            return "A tipping point and a check for conflict do not apply under slice bounds."
        return "A tipping point and a check for conflict need both a new trial and history."

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[list]:
        record = self.record
        if not self.settings.model_checks:
            earlier = "These results are from a release that did not check the model. Fit again for the checks."
            return [paragraphs([earlier]), pictures("curves")]
        checks = {
            "Proportional hazards": (
                check_tables.proportional_hazards(record),
                "proportional hazards",
                "patient data with 20 events, in both arms together",
            ),
            "The fitted curves": (check_tables.curves(record), "curves", "unweighted patient data with enough events"),
            "The number of intervals": (
                check_tables.intervals(record),
                "intervals",
                "a new trial, and a model that can be cut at other times",
            ),
        }
        if self.settings.model.effect_change_points:  # which are then not assumed
            del checks["Proportional hazards"]
        parts = [
            section(
                heading, shown or [Paragraph(f"Not checked: it needs {needs}.", style="note")], pictures(place), level=2
            )
            for heading, (shown, place, needs) in checks.items()
        ]
        return [*parts, section("The studies' shapes", difference_words.shape_table(record), level=2)]

    def details(self) -> list:
        return fit_tables.parameters(self.record) + fit_tables.computation(self.record)

    def figures(self) -> dict[str, FigureKind]:
        from survborrow.report.balance import figures as balance_figures
        from survborrow.report.fit import difference_figures, effect_figures
        from survborrow.report.fit import figures as check_figures
        from survborrow.report.fit import figures as fit_figures

        record = self.record
        prior, fits, settings = fit_figures.shown_prior(record), record.fits.values(), self.settings
        observed = "Kaplan-Meier curves, and the" if record.survival.kaplan_meier else "The"
        zero = ", for a control whose covariates are zero" if settings.covariates else ""
        when = (
            "before and after the new data"
            if settings.has_current
            else "which history alone leaves as its prior has it"
        )
        end = "to the cure, after which the hazard is 0" if settings.model.cure_after else "beyond the follow-up"
        differences, effect = differing(record).values(), estimand_words.in_full(settings)
        return {
            "posterior": FigureKind(
                effect_figures.posterior,
                "results",
                f"The {effect}. The posterior is shaded where it lies in the alternative.",
                shown=bool(with_an_effect(record)),
            ),
            "forest": FigureKind(
                effect_figures.forest,
                "results",
                f"The {estimand_words.in_brief(settings)}'s posterior median under each prior. The dotted line is the "
                "margin.",
                shown=bool(with_an_effect(record)),
            ),
            "periods": FigureKind(
                effect_figures.periods,
                "results",
                "The hazard ratio over time since entry: its posterior median in each period, with 95% intervals.",
                shown=any(fit.periods for fit in fits),
            ),
            "subgroups": FigureKind(
                effect_figures.subgroups,
                "results",
                f"The hazard ratio by subgroup under prior “{prior}”. {effect_tables.SUBGROUPS_DECIDE_NOTHING}",
                shown=any(fit.subgroups for fit in fits),
            ),
            "studies": FigureKind(
                difference_figures.studies,
                "borrowing",
                "Each study alone and shrunken towards the others, and what history predicts, with 95% intervals.",
                shown=bool(differences),
            ),
            "tau": FigureKind(
                difference_figures.tau,
                "borrowing",
                "τ, the standard deviation of the studies' shifts.",
                shown=any(difference.tau_densities for difference in differences),
            ),
            "tau_tipping": FigureKind(
                difference_figures.tipping,
                "sensitivity",
                "The probability that decides, as τ or the robust weight varies and the other stays as stated.",
                shown=any(difference.by_tau for difference in differences),
            ),
            "survival": FigureKind(
                fit_figures.survival,
                "curves",
                f"{observed} fitted survival with its 95% band, for the data that have weight under prior “{prior}”. "
                "Beyond a set's follow-up it is an extrapolation."
                + (
                    " History's curves are weighted, and its numbers at risk are not."
                    if settings.priors[prior].weighted_by
                    else ""
                ),
                shown=bool(record.data),
            ),
            "hazards": FigureKind(
                fit_figures.hazards,
                "details",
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
                "sensitivity",
                "The probability that decides, once a hidden bias in "
                f"{'the benchmark' if settings.hypothesis.benchmark else 'history'} is removed.",
                shown=any(fit.bias_tipping_point for fit in fits),
            ),
            "tipping": FigureKind(
                fit_figures.tipping,
                "sensitivity",
                "The probability that decides, under a power prior at each fixed a0.",
                shown=bool(tipping_curves(record)),
            ),
            "proportional_hazards": FigureKind(
                check_figures.proportional_hazards,
                "proportional hazards",
                "Cox's hazard ratio in periods of about equal events, with 95% confidence intervals.",
                shown=bool(record.proportional_hazards),
            ),
            "intervals": FigureKind(
                check_figures.intervals,
                "intervals",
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
