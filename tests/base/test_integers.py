"""R passes 1 as 1.0, so a whole float is an integer. A fraction and True are not."""

import numpy as np
import pandas as pd
import pytest
from command import example_study
from test_compat import POWER, as_r

import survborrow as sb
from survborrow import compat
from survborrow.study.file import open_study

DESIGN = {"events": 40, "subjects": 80, "enrollment": sb.Uniform(duration=1), "trials": 20}
LOOKS = DESIGN | {"looks": [{"events_share": 0.5, "futility": 0.1}]}
TRUTH = {"scenario": sb.PointScenario(log_hr=0, control_median=1), "model": {"intervals": 1}, "seed": 1}
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}


@pytest.fixture(scope="module")
def calls(new, new_frame, old_frame, tmp_path_factory):
    """For each argument, a call that takes it and gives something to compare."""
    folder = tmp_path_factory.mktemp("integers")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        new_frame.to_excel(book, sheet_name="new")
        old_frame.to_excel(book, sheet_name="old")
    r_data = {"historical": [as_r(old_frame)], "a0": 0.5, "n_intervals": [2, 2], "seed": 1}
    r_truth = {"samp_prior_beta": [0], "samp_prior_lambda": [[1, 1], [1, 1]]}

    def power(design=DESIGN, **options):
        return sb.power(design, **TRUTH | options)

    def read(**options):
        return sb.read_trial(folder / "book.xlsx", COLUMNS, **{"sheet": "new"} | options).time.tolist()

    def r_fit(**options):
        arguments = as_r(new_frame) | r_data | {"nMC": 50} | options
        return compat.phm_fixed_a0(**arguments)["beta_samples"].tolist()

    def r_power(**options):
        arguments = POWER | r_data | r_truth | {"N": 10} | options
        return compat.power_phm_fixed_a0(**arguments)["posterior probabilities"].tolist()

    return {
        "fit seed": lambda n: (fit := sb.fit(new, model={"draws": 50}, seed=n)).fits | {"": fit.provenance.seed},
        "power seed": lambda n: power(seed=n).rows,
        "power workers": lambda n: power(workers=n).rows,
        "probabilities events": lambda n: power().probabilities(events=n).tolist(),
        "trial index": lambda n: sb.simulate_trial(DESIGN, **TRUTH, index=n).to_dict(),
        "trial look": lambda n: sb.simulate_trial(LOOKS, **TRUTH, look=n).to_dict(),
        "design events": lambda n: sb.Design(**DESIGN | {"events": n}),
        "design subjects": lambda n: sb.Design(**DESIGN | {"subjects": n}),
        "design trials": lambda n: sb.Design(**DESIGN | {"trials": n}),
        "design block_size": lambda n: sb.Design(**DESIGN, block_size=n),
        "search events_range": lambda n: sb.Search(events_range=[n, 100]),
        "model intervals": lambda n: sb.Model(intervals=n),
        "model draws": lambda n: sb.Model(draws=n),
        "slice burn_in": lambda n: sb.Model(engine="slice", slice={"burn_in": n}),
        "slice chains": lambda n: sb.Model(engine="slice", slice={"chains": n}),
        "prior components": lambda n: sb.NormalizedPowerPrior(method="mixture", components=n),
        "read header_row": lambda n: read(header_row=n),
        "read sheet": lambda n: read(sheet=n),
        "study seed": lambda n: open_study(example_study(folder, ("seed = 1", f"seed = {n}".lower()))).settings.seed,
        "R seed": lambda n: r_fit(seed=n),
        "R nMC": lambda n: r_fit(nMC=n),
        "R n_intervals": lambda n: r_fit(n_intervals=[n, 2]),
        "R N": lambda n: r_power(N=n),
        "R n_events": lambda n: r_power(n_events=n),
        "R n_subjects": lambda n: r_power(n_subjects=n),
    }


@pytest.mark.parametrize(
    ("call", "value"),
    [
        *((call, 1) for call in ("fit seed", "power seed", "trial look", "read header_row", "study seed", "R seed")),
        *((call, 2) for call in ("power workers", "trial index", "design block_size", "model intervals")),
        *((call, 2) for call in ("slice burn_in", "slice chains", "prior components", "read sheet", "R n_intervals")),
        *((call, 40) for call in ("probabilities events", "design events", "design trials", "search events_range")),
        *((call, 150) for call in ("design subjects", "model draws", "R nMC", "R N", "R n_events", "R n_subjects")),
    ],
)
def test_a_whole_float_is_an_integer(calls, call, value):
    expected = repr(calls[call](value))  # since 1.0 == 1
    for same in (float(value), np.float32(value), np.int64(value)):
        assert repr(calls[call](same)) == expected
    for wrong in (value + 0.5, True, np.True_, float("nan"), float("inf")):
        with pytest.raises(sb.SurvborrowError, match=call.split()[1]):
            calls[call](wrong)
