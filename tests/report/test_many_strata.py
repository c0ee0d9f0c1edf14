"""Work that must not grow with the square of the strata."""

import itertools

import numpy as np
import plain
import pytest
from matplotlib import pyplot

import survborrow as sb


def stratified(strata, seed=1):
    frame = plain.frame_of(60 * strata, -0.3, np.random.default_rng(seed))
    stratum = np.arange(len(frame)) // 2 % strata
    return plain.trial_of(frame.assign(stratum=stratum, time=frame.time ** (1 + stratum % 2)))


def test_figures_show_the_first_strata_and_say_so():
    result = sb.fit(stratified(30), model={"intervals": 1, "draws": 20}, seed=1)
    for kind in ("survival", "hazards"):
        figure = result.plot(kind)
        assert len(figure.axes) == 8
        assert figure.get_suptitle().startswith("The first 8 of 30 panels")
    pyplot.close("all")


@pytest.mark.parametrize("seed", [1, 2])
def test_dic_finds_the_best_of_all_combinations(seed):
    trial = stratified(3, seed)

    def fit(intervals, **more):
        return sb.fit(trial, model={"intervals": intervals, "draws": 4096, **more}, seed=1).fits["none"]

    every = {
        own: fit(dict(zip("012", own, strict=True))).deviance.dic for own in itertools.product((1, 2, 3), repeat=3)
    }
    chosen = fit("dic", interval_range=[1, 3]).change_points
    assert tuple(len(own) + 1 for own in chosen.values()) == min(every, key=every.get)


def test_dic_tries_few_fits_for_many_strata():
    search = sb.fit(stratified(20), model={"intervals": "dic", "draws": 20}, seed=1).fits["none"].interval_search
    (chosen,) = [row for row in search if row.chosen]
    assert len(search) < 40
    assert chosen.dic == min(row.dic for row in search)
    assert len(set(chosen.intervals.values())) > 1
