"""The report of a fit of several arms: each comparison's parts, as for two arms, brought together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from survborrow.analysis.family import OF_THE_MODEL
from survborrow.analysis.records import FitRecord, PriorFit
from survborrow.base.text import joined, quoted
from survborrow.report import arm_words
from survborrow.report.by_arm import merged, merged_sentences
from survborrow.report.fit import answer as fit_answer
from survborrow.report.fit import borrowing_words
from survborrow.report.fit.difference_words import with_an_effect
from survborrow.report.fit.kind import FitKind
from survborrow.report.kind import FigureKind
from survborrow.report.primary import primary_alone, primary_sentence
from survborrow.report.render.document import Block, led

_OF_ALL_ARMS = ("forest", "survival", "hazards", "a0", "tau")  # figures
_BY_ARM_FILES = ("fits.csv", "periods.csv", "subgroups.csv")
_VERDICTS = {
    "success": "success for {}",
    "failure": "failure for {}",
    "futility": "a stop for futility for {}",
    "continue": "“continue” for {}",
    "consider": "“consider” for {}",
}


def comparison(record: FitRecord, place: int) -> FitRecord:
    """As if that arm were the only treated one."""
    arm, alone = record.by_arm[place].arm, record.by_arm[place].fields
    fits = {
        name: fit.comparisons[place].model_copy(
            update={field: getattr(fit, field) for field in (*OF_THE_MODEL, "deviance")}
        )
        for name, fit in record.fits.items()
    }
    data = [
        row.model_copy(update={"arm": "treated" if row.arm == arm else row.arm})
        for row in record.data
        if row.arm in ("control", arm)
    ]
    return record.model_copy(update={"fits": fits, "data": data, "by_arm": [], **alone})


def _decisions(fit: PriorFit) -> str:
    by_decision: dict[str, list[str]] = {}
    for own in fit.comparisons:
        by_decision.setdefault(own.decision or "", []).append(own.arm or "")
    return joined(_VERDICTS[decision].format(quoted(arms)) for decision, arms in by_decision.items())


def _exceptions(record: FitRecord) -> list[str]:
    """Why an arm's decision is not that of its own figures."""
    fits = [own for fit in record.fits.values() for own in fit.comparisons]
    closed = [
        f"An earlier look stopped “{own.arm}” for {own.decision}, and that stands whatever its figures are now."
        for own in fits
        if own.closed_earlier
    ]
    where = "Where" if len(record.fits) > 1 else "Since"
    waiting = [
        f"{where} “{own.waits_for}” has not succeeded, “{own.arm}” cannot{' yet' * (own.decision == 'continue')}."
        for own in fits
        if own.waits_for
    ]
    return list(dict.fromkeys(closed + waiting))


class ArmsFitKind(FitKind):
    @cached_property
    def _kinds(self) -> dict[str, FitKind]:
        return {own.arm: FitKind(comparison(self.record, place)) for place, own in enumerate(self.record.by_arm)}

    def _blocks(self, part: Callable[[FitKind], Any]) -> list[Block]:
        return merged({arm: part(kind) for arm, kind in self._kinds.items()})

    def _sentences(self, part: Callable[[FitKind], list[str]]) -> list[str]:
        return merged_sentences({arm: part(kind) for arm, kind in self._kinds.items()})

    def _verdicts(self) -> list[str]:
        by_verdict: dict[str, list[str]] = {}
        for name, fit in with_an_effect(primary_alone(self.record)).items():
            by_verdict.setdefault(_decisions(fit), []).append(name)
        opening = "With" if self.settings.has_current else "From history alone, and with"

        def priors(first: str, *others: str) -> str:
            return f"the priors {quoted([first, *others])}" if others else self.settings.priors[first].mention(first)

        return [f"{opening} {priors(*names)}, the verdict is {verdict}." for verdict, names in by_verdict.items()]

    def _result(self) -> list[str]:
        record, stage = self.record, fit_answer.applied_stage(self.record)
        return [
            *primary_sentence(self.settings),
            *([fit_answer.stage_sentence(stage, self.settings)] if record.stage else []),
            *arm_words.comparisons(self.settings),
            *fit_answer.rule_sentences(stage, self.settings),
            *self._verdicts(),
            *_exceptions(primary_alone(record)),
            *fit_answer.other_verdicts(record),
            *self._sentences(lambda kind: fit_answer.caveats(kind.record)),
        ]

    def _overview(self) -> list[Block]:
        return self._blocks(FitKind._overview)

    def _gains(self) -> list[str]:
        return self._sentences(FitKind._gains)

    def _risks(self) -> list[str]:
        return self._sentences(FitKind._risks)

    def failed_checks(self) -> str:
        return joined(dict.fromkeys(check for kind in self._kinds.values() for check in kind.checks_that_fail()))

    def results(self) -> list[Block]:
        return self._blocks(FitKind.results)

    def borrowing(self) -> list[Block]:
        return self._blocks(FitKind.borrowing)

    def _own_tests(self) -> list[str]:
        fits = [own for fit in self.record.fits.values() for own in fit.comparisons]
        gated = dict.fromkeys(own.arm or "" for own in fits if borrowing_words.follows_another(own, self.settings))
        closed = dict.fromkeys(own.arm or "" for own in fits if own.closed_earlier)
        sentences = {
            f"Here a verdict on {quoted(gated)} is that of the arm's own test. It counts only where every arm before "
            "it in the sequence succeeds too.": gated,
            f"Here a verdict on {quoted(closed)} is that of its figures now. The earlier look's decision "
            "stands.": closed,
        }
        return [sentence for sentence, applies in sentences.items() if applies]

    def sensitivity(self) -> list[Block]:
        blocks = self._blocks(FitKind.sensitivity)
        return led("", self._own_tests()) + blocks if blocks else []

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[Block]:
        return led("", self._own_tests()) + self._blocks(lambda kind: kind.checks(pictures))

    def comparison_tables(self) -> list[Block]:
        return self._blocks(FitKind.comparison_tables)

    def further(self) -> list[Block]:
        return [*self._blocks(FitKind.comparison_details), *self._other_parameters()]

    def figures(self) -> dict[str, FigureKind]:
        def drawn(draw: Callable[[Any, Any], object], arm: str, _: Any, canvas: Any) -> None:
            draw(self._kinds[arm].record, canvas)
            canvas.entitle(f"“{arm}” against control")

        of_all = super().figures()
        by_arm = {
            f"{name}[{arm}]": replace(
                figure,
                draw=partial(drawn, figure.draw, arm),
                brief=figure.brief and partial(drawn, figure.brief, arm),
                caption=f"“{arm}” against control. {figure.caption}",
            )
            for arm, kind in self._kinds.items()
            for name, figure in kind.figures().items()
            if name not in _OF_ALL_ARMS
        }
        return {name: of_all[name] for name in _OF_ALL_ARMS} | by_arm

    def frames(self) -> dict[str, pd.DataFrame]:
        each = {arm: kind.comparison_frames() for arm, kind in self._kinds.items()}
        return super().frames() | {
            name: pd.concat({arm: own[name] for arm, own in each.items()}, names=["arm", None]).reset_index(0)
            for name in _BY_ARM_FILES
        }
