"""The classical analyses, against lifelines and statsmodels."""

import numpy as np
import plain
import pytest
from lifelines import CoxPHFitter, CoxTimeVaryingFitter
from lifelines.statistics import logrank_test, proportional_hazard_test
from scipy import stats
from statsmodels.duration.survfunc import survdiff

import survborrow as sb
from survborrow.classical.cox import cox
from survborrow.classical.risk_set import FollowUp

ONE = {"intervals": 1, "draws": 20}


@pytest.fixture(scope="module")
def tied(new_frame):
    return new_frame.assign(time=np.ceil(4 * new_frame.time) / 4)


def ours(frame, covariates=()):
    columns = frame.time.to_numpy(), frame.event.to_numpy() == 1, frame.treatment.to_numpy() == 1
    return cox(FollowUp(*columns[:2]), columns[2], frame.stratum.factorize()[0], frame[list(covariates)].to_numpy().T)


@pytest.mark.parametrize("covariates", [(), ("age", "sex")])
@pytest.mark.parametrize("better", ["lower", "higher"])
def test_a_fit_has_coxs_estimate_and_the_stratified_log_rank_test_under_ties(tied, covariates, better):
    hypothesis = {"margin_hazard_ratio": 1.2, "better": better}
    found = sb.fit(plain.trial_of(tied, covariates), model=ONE, hypothesis=hypothesis).classical
    fitted = CoxPHFitter().fit(
        tied[["time", "event", "treatment", "stratum", *covariates]], "time", "event", strata="stratum"
    )
    row = fitted.summary.loc["treatment"]
    expected = row[["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]]
    assert list(dict(found.hazard_ratio).values()) == pytest.approx(expected.tolist(), abs=1e-5)
    z = (row["coef"] - np.log(1.2)) / row["se(coef)"]
    assert found.p_value == pytest.approx(stats.norm.cdf(z if better == "lower" else -z), abs=1e-5)
    chi_square, p_value = survdiff(tied.time, tied.event, tied.treatment, strata=tied.stratum.to_numpy())
    assert (found.log_rank_z**2, found.log_rank_p_value) == pytest.approx((chi_square, p_value), abs=1e-9)
    assert found.log_rank_z * row["coef"] > 0


def test_the_plain_log_rank_test_is_lifelines(tied):
    control, treated = (own for _, own in tied.groupby("treatment"))
    expected = logrank_test(control.time, treated.time, control.event, treated.event).p_value
    found = sb.fit(plain.trial_of(tied.assign(stratum="a")), model=ONE).classical
    assert found.log_rank_p_value == pytest.approx(expected, abs=1e-10)


def test_an_effect_that_the_data_do_not_bound_has_no_estimate(tied):
    assert ours(tied.assign(event=tied.event * tied.treatment)) is None
    assert ours(tied.assign(time=tied.time + 100 * tied.treatment)) is None
    assert ours(tied.assign(copy=tied.treatment), ["copy"]) is None


def test_a_level_without_events_leaves_the_effect_as_if_those_subjects_were_absent(tied):
    marked = tied.assign(level=1 * ((tied.event == 0) & (tied.age > 55)))
    found, expected = ours(marked, ["level"]), ours(marked.query("level == 0"))
    assert (found.log_ratio, found.se) == pytest.approx((expected.log_ratio, expected.se), abs=1e-4)


def test_the_trend_is_close_to_lifelines_approximation(new_frame):
    frame = new_frame.assign(stratum="a", time=new_frame.time ** (1 + new_frame.treatment / 2))
    columns = frame[["time", "event", "treatment", "age"]]
    expected = proportional_hazard_test(CoxPHFitter().fit(columns, "time", "event"), columns, "rank").summary
    assert ours(frame, ["age"]).trend() ** 2 == pytest.approx(expected.test_statistic["treatment"], rel=0.1)
    assert ours(frame, ["age"]).trend() < -2


def test_a_periods_ratio_is_that_of_a_regression_on_the_period(new_frame):
    late = new_frame.query("time > 1").assign(start=1.0)
    expected = CoxTimeVaryingFitter().fit(
        late[["start", "time", "event", "treatment", "stratum"]], "event", "start", "time", strata=["stratum"]
    )
    assert ours(new_frame).within(1, np.inf) == pytest.approx(
        expected.summary[["coef", "se(coef)"]].iloc[0].tolist(), abs=1e-4
    )
