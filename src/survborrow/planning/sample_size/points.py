"""The sizes and settings that a search tried, as records."""

from survborrow.planning.records import CalibrationPoint, SearchPoint
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.calibration import Calibrator, Evaluation
from survborrow.planning.sample_size.search import Finding


def _point(calibrator: Calibrator, name: str | None, evaluation: Evaluation) -> SearchPoint:
    prior, rule = calibrator.design_at(evaluation.setting)
    a0, error = calibrator.simulator.problem.a0_of(prior), evaluation.error[0]
    return SearchPoint(
        prior=name,
        **calibrator.simulator.scale.plan(evaluation.size)._asdict(),
        trials=evaluation.trials,
        null_trials=evaluation.null_trials,
        threshold=rule.efficacy[-1],
        a0=None if a0 is None else a0.max(initial=0),
        type_one_error=error,
        power=evaluation.power[0],
        type_one_error_mcse=mcse(error, evaluation.null_trials),
        power_mcse=evaluation.power[1:].std(),  # includes the noise of calibrating
    )


def search_points(finding: Finding, name: str | None) -> list[SearchPoint]:
    return [_point(finding.calibrator, name, point) for _, point in sorted(finding.searcher.evaluations.items())]


def calibration_points(finding: Finding) -> list[CalibrationPoint]:
    calibrator, nearest = finding.calibrator, finding.crossing.window[1]
    if (tuning := calibrator.tuning) is None:
        return []
    # A point has one count of trials, for both of its rates.
    even = calibrator.evaluate(nearest.size, nearest.trials)
    return [
        CalibrationPoint(
            prior=calibrator.name,
            **calibrator.simulator.scale.plan(even.size)._asdict(),
            trials=even.trials,
            a0=tuning.value(even.settings[i]) if tuning.name == "a0" else None,
            setting=None if tuning.name == "a0" else tuning.value(even.settings[i]),
            type_one_error=even.errors[0, i],
            power=even.powers[0, i],
        )
        for i in range(0, len(even.settings), 5)
    ]
