"""The designs that a chosen one is set beside: without borrowing, and with a calibrated threshold."""

import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.calibration import Calibrator, scan_trials
from survborrow.planning.sample_size.near_bound import rising_trials, settle
from survborrow.planning.sample_size.search import Finding, Searcher
from survborrow.planning.sample_size.tally import REPLICATES
from survborrow.priors.none import NoBorrowing

_WIDER = 4  # how far beyond the range these designs are sought
_FALSE_SUCCESSES = 20  # the fewest from which an error is known well enough to be matched


def _widened(finding: Finding) -> Finding:
    """The search carried on past whichever end of its range it came to."""
    searcher, scale = finding.searcher, finding.calibrator.simulator.scale
    lowest, highest, fewest, most = searcher.lowest, searcher.highest, scale.fewest, scale.most
    wider = {
        "power_not_reached": (int(highest / 1.2), min(_WIDER * highest, most)),
        "below_range": (max(lowest // _WIDER, fewest), min(math.ceil(lowest * 1.2), most)),
    }.get(finding.status)
    if wider is None or wider[1] < wider[0] + 2 or wider[0] < fewest or (lowest <= wider[0] and wider[1] <= highest):
        return finding
    return Searcher(finding.calibrator, wider, searcher.target, searcher.null_trials).run()


def _like(finding: Finding, calibrator: Calibrator, null_trials: int | None = None) -> Finding:
    searcher = finding.searcher
    return _widened(Searcher(calibrator, (searcher.lowest, searcher.highest), searcher.target, null_trials).run())


def unborrowed(calibrator: Calibrator, calibrate: str | None) -> Calibrator:
    return replace(calibrator, name="no borrowing", prior=NoBorrowing(), calibrate=calibrate, curve_null=None)


def with_calibrated_threshold(failed: Finding) -> Finding:
    """For a design whose error was not held. With fewer null trials than showed that, the threshold might even fall."""
    calibrator = failed.calibrator
    shown = settle(calibrator, failed.crossing.size or failed.searcher.highest).trials
    return _like(failed, replace(calibrator, calibrate="threshold"), max(shown, failed.searcher.trials))


def without_borrowing(template: Finding, known: Finding | None) -> Finding | None:
    """The same search with no history, widened if need be, and with the threshold raised if the bound needs that."""
    if template.calibrator.simulator.problem.design.treated_share == 1:
        return None
    if known:
        finding = _widened(known)
    elif template.calibrator.calibrate == "threshold":
        finding = _like(template, unborrowed(template.calibrator, "threshold"))
    else:  # its error is needed only to be judged, which takes more trials by itself if there is doubt
        finding = _like(template, unborrowed(template.calibrator, None), scan_trials(template.searcher.trials))
    if finding.status == "error_not_held" and not finding.calibrator.calibrate:
        return with_calibrated_threshold(finding)
    return finding


@dataclass(frozen=True)
class Saving:
    """Events or subjects saved and their Monte Carlo error, or why there is no such figure."""

    size: int | None = None
    se: float | None = None
    obstacle: str = ""


def saving_at_equal_error(finding: Finding, size: int) -> Saving:
    calibrator = finding.calibrator
    if not finding.design()[0].informs:
        return Saving(0, 0.0)
    for trials in rising_trials(calibrator, size, fewest=finding.searcher.trials):
        errors = finding.errors(trials)
        if errors[0] * trials >= _FALSE_SUCCESSES:
            break
    else:
        return Saving(obstacle=f"its type I error is too small to be matched from {trials:,} trials.")
    return _saving_at(errors, trials, finding, calibrator)


def saving_at_worst_error(finding: Finding, boundary: tuple[str, BaseScenario], error: float, trials: int) -> Saving:
    """Against no borrowing that has, at the null boundary, an error that was found in so many trials."""
    calibrator = finding.calibrator
    if not _FALSE_SUCCESSES / trials <= error < finding.searcher.target:
        return Saving()
    noise = mcse(error, trials) * stream(calibrator.simulator.problem.seed, "worst error").standard_normal(REPLICATES)
    errors = np.clip(error + np.append(0, noise), 0, 1)
    return _saving_at(errors, finding.searcher.trials, finding, replace(calibrator, null=boundary, drifts=()))


def _saving_at(errors: Floats, trials: int, finding: Finding, calibrator: Calibrator) -> Saving:
    """Against no borrowing, with its threshold calibrated to an error that has these replicates."""
    matched = replace(unborrowed(calibrator, "threshold"), bound=float(errors[0]), bound_noise=errors - errors[0])
    other = _like(finding, matched, trials)
    if other.size is None or not other.crossing.window[1].spends[0]:
        searcher, noun = other.searcher, calibrator.simulator.scale.noun
        reason = {
            "below_range": f"no borrowing has enough power already at {searcher.lowest:,} {noun}, the fewest tried",
            "power_not_reached": f"no borrowing lacks the power at up to {searcher.highest:,} {noun}",
        }.get(other.status, "no threshold gives a design without borrowing that same error")
        return Saving(obstacle=f"at its type I error of {errors[0]:.3g}, {reason}.")
    # The two searches share their trials, so the replicates are taken in pairs. Each answer is a whole number.
    spread = np.std(other.crossing.replicates - finding.crossing.replicates)
    return Saving(other.size - (finding.size or 0), math.hypot(spread, 6**-0.5))
