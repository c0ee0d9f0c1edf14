"""Notices of keys in a study file that a command does not use. Those of the model are in `analysis/input_checks.py`."""

from survborrow.analysis.input_checks import NO_WEIGHTS_IN_A_TRIAL
from survborrow.base.notices import Notice
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.study.file import StudyFile


def _unused_columns(settings: StudyFile, command: str) -> list[Notice]:
    columns, notices = settings.columns, []
    with_rows = [source for source in settings.historical if source.file]
    if columns.weight and not with_rows:
        notices.append(
            Notice(
                "unused_setting",
                f"columns.weight is not used: it is for history's patient data. {NO_WEIGHTS_IN_A_TRIAL}",
            )
        )
    reads_current = settings.current and (command not in ("power", "size") or columns.balance)
    if not (with_rows or reads_current or settings.pool):
        notices += [
            Notice(
                "unused_setting",
                f"columns.{name} is not used, since the design has no history or pool to draw them from. To simulate "
                "with them, give a [pool], which may be the file of [current].",
            )
            for name in ("strata", "covariates", "balance")
            if getattr(columns, name)
            and not any(own.stratum for source in settings.historical for own in source.curves)
        ]
    return notices


def _not_calibrated(settings: StudyFile, command: str) -> list[Notice]:
    """A verdict by the file's own rule would lack the error that its search found."""
    calibrate = settings.search and settings.search.calibrate
    if not (calibrate and settings.current and command in ("fit", "predict")):
        return []
    what = "the threshold" if calibrate == "threshold" else TUNING_WORDS[calibrate]
    return [
        Notice(
            "not_calibrated",
            f"The study's search calibrates {what}, but this analysis takes it as stated. To apply what a search "
            "chose, use the design file that size saved.",
        )
    ]


def unused_keys(settings: StudyFile, command: str) -> list[Notice]:
    notices, interim = _unused_columns(settings, command) + _not_calibrated(settings, command), settings.interim
    if command in ("power", "size") and not settings.current:
        if settings.model.landmark and not settings.hypothesis.is_at_a_landmark:
            notices.append(
                Notice("unused_setting", "model.landmark is for a fit, unless hypothesis.estimand decides on it.")
            )
        if interim:
            notices.append(
                Notice(
                    "unused_setting",
                    "[interim] is for fit and predict. A design simulates whole trials, from their start.",
                )
            )
    if command in ("fit", "predict") and settings.pool and not settings.scenarios:
        notices.append(
            Notice("unused_setting", "[pool] is for power and size. Here the new subjects are the current trial's.")
        )
    if command == "fit" and settings.sensitivity and not settings.scenarios:
        notices.append(
            Notice(
                "unused_setting",
                "[sensitivity] is for power and size. A fit has its own tipping points, shown by --full.",
            )
        )
    design, finds_subjects = settings.design, command == "size" and settings.search and settings.search.subjects_range
    if finds_subjects and design and design.subjects_per_event and not design.events:
        notices.append(
            Notice("unused_setting", "design.subjects_per_event is not used, since the search finds the subjects.")
        )
    return notices
