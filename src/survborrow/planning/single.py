"""One simulated trial as a data frame."""

import math

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.limits import whole_number
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.simulator import Simulator
from survborrow.simulation.blocks import draw_truths
from survborrow.simulation.kernels.cut import analysis_date, cut
from survborrow.simulation.kernels.generate import generate
from survborrow.simulation.protocol import new_cohort


def one_trial(simulator: Simulator, scenario: tuple[str, BaseScenario], index: int, look: int | None) -> pd.DataFrame:
    design, layout = simulator.problem.design, simulator.problem.truth_tabulation.layout
    if len(design.events) > 1 or not (design.events or design.ends_by_time):
        raise SurvborrowError("One simulated trial needs one number in design.events, or a design that ends by time.")
    index, final = whole_number(index, "index", 0), len(design.looks) + 1
    look = final if look is None else whole_number(look, "look", 1, final)
    truth, protocol = simulator.truth(scenario[1], scenario[0]), simulator.protocol(design.plans()[0])
    (beta, hazard), keys = draw_truths(truth, simulator.problem.seed, "power", index, 1)
    subjects = simulator.history.with_room(protocol.subjects, 0).subjects
    cohort = new_cohort(protocol.subjects, len(layout.strata), len(truth.over_time.effect_starts), layout.treated_arms)
    offset = len(subjects.time) - protocol.subjects
    generate(protocol, simulator.problem.pool, truth.over_time, beta[0], hazard[0], keys[0], cohort, subjects.x, offset)
    date = analysis_date(protocol, cohort, look - 1, 1.0)
    if np.isnan(date):
        raise SurvborrowError(f"Trial {index} ends before look {look}. Ask for its final analysis.")
    cut(cohort, date, math.inf, subjects)  # the cured are shown with all their follow-up
    event = np.isfinite(subjects.event_time[offset:])
    stratum, arm = np.divmod(np.repeat(np.arange(len(cohort.bounds) - 1), np.diff(cohort.bounds)), len(layout.arms))
    columns = {
        "entry": cohort.entry,
        "time": subjects.time[offset:],
        "event": event.astype(int),
        "dropped_out": (~event & (cohort.entry + cohort.time < date)).astype(int),
        "treatment": np.array(layout.arms)[arm] if layout.stated_arms else arm,
        "stratum": np.array(layout.strata)[stratum],
    }
    if clash := set(columns) & set(layout.covariate_names):
        raise SurvborrowError(f"The simulated trial has its own column {clash.pop()!r}. Rename that covariate.")
    for j, name in enumerate(layout.covariate_names):
        columns[name] = simulator.problem.pool.x[cohort.source, j] + layout.origin[layout.treated_arms + j]
    frame = pd.DataFrame(columns)[cohort.entry <= date].sort_values("entry", ignore_index=True)
    log_hr = dict(zip(layout.stated_arms, beta[0].tolist(), strict=False)) or float(beta[0, 0])
    frame.attrs = {"elapsed": date, "log_hr": log_hr, "seed": simulator.problem.seed}
    frame.attrs["change_points"] = simulator.problem.tabulation.change_points
    if scenario[1].baseline_shape == "curve":
        starts = zip(layout.strata, truth.over_time.starts, strict=True)
        frame.attrs["change_points"] = {stratum: own[np.isfinite(own)][1:].tolist() for stratum, own in starts}
    return frame
