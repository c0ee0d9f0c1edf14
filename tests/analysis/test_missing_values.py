"""The missing-value indicator against columns made by hand, and imputations against each copy on its own."""

import numpy as np
import pandas as pd
import plain
import pytest

import survborrow as sb

DESIGN = sb.Design(events=70, subjects=140, enrollment=sb.Uniform(duration=1), trials=12)
WEIGHTED = {"kind": "propensity"}
COPIES = 3


def with_gaps(frame, rng, *names):
    return frame.assign(**{name: frame[name].mask(rng.random(len(frame)) < 0.2) for name in names})


def codes(result):
    return {notice.code for notice in result.coded_notices}


def test_the_indicator_is_the_mean_of_all_data_sets_beside_a_column_and_a_level_that_is_not_the_reference():
    rng = np.random.default_rng(1)
    frames = [plain.frame_of(150, -0.3, rng).assign(smokes=rng.choice(["no", "yes"], 150)) for _ in range(2)]
    frames = [with_gaps(frame.assign(age=frame.age + 5 * i), rng, "age", "smokes") for i, frame in enumerate(frames)]
    mean = pd.concat(frames).age.mean()
    by_hand = [
        frame.assign(gap=1 * frame.age.isna(), age=frame.age.fillna(mean), smokes=frame.smokes.fillna("unsaid"))
        for frame in frames
    ]
    sets = [plain.trial_of(frame, ["age", "smokes"], missing="indicator") for frame in frames]
    found, expected = (
        sb.fit(new, historical=old, prior=sb.PowerPrior(a0=0.5), seed=1)
        for new, old in (sets, [plain.trial_of(frame, ["age", "gap", "smokes"]) for frame in by_hand])
    )
    assert found.probability == pytest.approx(expected.probability, abs=1e-9)
    names = {"age": "age", "age[missing]": "gap", "smokes[missing]": "smokes[unsaid]", "smokes[yes]": "smokes[yes]"}
    for ours, theirs in names.items():
        assert found.fits["power"].parameters[ours].mean == pytest.approx(
            expected.fits["power"].parameters[theirs].mean
        )
    assert found.provenance.data[0]["missing"]["columns"] == frames[0][["age", "smokes"]].isna().sum().to_dict()


def test_values_missing_together_share_an_indicator_and_an_outcome_cannot_be_marked():
    frame = with_gaps(plain.frame_of(150, 0, rng := np.random.default_rng(1)), rng, "age")
    frame = frame.assign(sex=frame.sex.mask(frame.age.isna()))
    assert "missing_together" in codes(sb.fit(plain.trial_of(frame, ["age", "sex"], missing="indicator"), seed=1))
    with pytest.raises(sb.SurvborrowError, match="for covariates and balance columns alone"):
        plain.trial_of(with_gaps(frame, rng, "time"), ["age"], missing="indicator")


def test_dropping_a_randomised_subject_is_noticed_with_its_cost_and_dropping_history_is_not():
    frame = with_gaps(plain.frame_of(150, 0, rng := np.random.default_rng(1)), rng, "age")
    trial, lost = plain.trial_of(frame, ["age"], missing="drop"), frame.event[frame.age.isna()].sum()
    (notice,) = (own for own in sb.fit(trial, seed=1).coded_notices if own.code == "intention_to_treat")
    assert f"costs {lost} of {frame.event.sum()} events" in notice
    assert "intention_to_treat" not in codes(sb.fit(historical=trial, prior=sb.PowerPrior(a0=1), seed=1))


def test_history_that_alone_lacks_a_balance_value_gets_the_weights_of_its_complete_cases():
    rng, columns = np.random.default_rng(2), plain.COLUMNS | {"balance": ["age", "sex"]}
    new, old = sb.read_trial(plain.frame_of(120, 0, rng), columns), with_gaps(plain.frame_of(300, 0, rng), rng, "age")
    given = {"prior": sb.PowerPrior(a0=1, weighting=WEIGHTED), "model": {"change_points": [1]}, "seed": 1}
    marked, complete = (
        sb.fit(new, historical=sb.read_trial(old, columns, missing=way), **given) for way in ("indicator", "drop")
    )
    assert marked.probability == pytest.approx(complete.probability, abs=1e-6)
    assert "missing_only_in_history" in codes(marked)
    ours, theirs = (
        sb.power(
            DESIGN,
            scenario=sb.PointScenario(log_hr=0, control_median=1, coefficients=dict.fromkeys(["age", "sex", *more], 0)),
            pool=new,
            historical=sb.read_trial(old, columns, missing=way),
            **given,
        )
        for way, more in (("indicator", ["age[missing]"]), ("drop", []))
    )
    assert ours.probabilities() == pytest.approx(theirs.probabilities(), abs=1e-6)


def stacked(frame, rng):
    """Copies whose imputed ages differ enough to matter."""
    gaps = rng.random(len(frame)) < 0.5
    ages = [
        frame.age.mask(gaps),
        *(
            frame.age.mask(gaps, frame.age + 12 * shift * (frame.treatment + frame.event - 1))
            for shift in range(COPIES)
        ),
    ]
    return pd.concat([frame.assign(age=age, id=frame.index, **{".imp": number}) for number, age in enumerate(ages)])


def read(frame, columns, copy=None):
    if copy:
        return sb.read_trial(frame, plain.COLUMNS | columns, where={".imp": copy})
    return sb.read_trial(frame, plain.COLUMNS | columns | {"imputation": ".imp"})


@pytest.fixture(scope="module")
def frames():
    rng = np.random.default_rng(3)
    return stacked(plain.frame_of(140, 0, rng), rng), stacked(plain.frame_of(300, 0, rng), rng)


@pytest.mark.parametrize(
    ("prior", "columns"),
    [
        (sb.PowerPrior(a0=0.5, robust_weight=0.3), {"covariates": ["age"]}),
        (sb.NormalizedPowerPrior(weighting=WEIGHTED), {"balance": ["age"]}),
        (sb.CommensuratePrior(robust_weight=0.2), {"covariates": ["age"]}),
    ],
)
def test_a_fit_is_the_equal_mixture_of_the_copies_fits(frames, prior, columns):
    def fitted(copy=None):
        new, old = (read(frame, columns, copy) for frame in frames)
        return sb.fit(new, historical=old, prior=prior, model={"intervals": 2, "landmark": 1}, seed=1)

    result, alone = fitted(), [fitted(copy).fits[prior.kind] for copy in range(1, COPIES + 1)]
    mixed = result.fits[prior.kind]
    assert [row.subjects for row in result.data if row.data_set == "current"] == frames[0].query("`.imp` == 1").groupby(
        ["stratum", "treatment"]
    ).size().tolist()
    assert mixed.probability == pytest.approx(
        np.mean([fit.probability for fit in alone]), abs=1e-6
    )  # each copy centres its own
    assert np.ptp([fit.probability for fit in alone]) > 0.003
    for name in [name for name in mixed.parameters if "hazard" not in name]:
        means, sds = np.array([(fit.parameters[name].mean, fit.parameters[name].sd) for fit in alone]).T
        sd = np.sqrt(np.mean(sds**2) + means.var())
        assert (mixed.parameters[name].mean, mixed.parameters[name].sd) == pytest.approx(
            (means.mean(), sd), abs=0.02 * sd
        )
    expected = np.mean([fit.estimands["rmst_difference"].mean for fit in alone])
    assert plain.within_noise(
        mixed.estimands["rmst_difference"].mean, expected, mixed.estimands["rmst_difference"].sd / 80
    )
    curves = [fit.tipping_point or fit.differences.by_tau for fit in (mixed, *alone)]
    assert curves[0].probability == pytest.approx(
        np.mean([curve.probability for curve in curves[1:]], axis=0), abs=2e-3
    )
    for row, *each in zip(mixed.balance, *(fit.balance for fit in alone), strict=True):
        assert row.after_by_imputation == pytest.approx([own.after for own in each])


def test_coxs_estimate_follows_rubins_rules(frames):
    pooled, *alone = (
        sb.fit(read(frames[0], {"covariates": ["age"]}, copy), seed=1).classical for copy in (None, 1, 2, 3)
    )
    estimates = np.log([own.hazard_ratio.estimate for own in alone])
    variance = np.mean([own.log_hr_se**2 for own in alone]) + (1 + 1 / COPIES) * estimates.var(ddof=1)
    assert (np.log(pooled.hazard_ratio.estimate), pooled.log_hr_se**2) == pytest.approx((estimates.mean(), variance))


@pytest.mark.parametrize("columns", [{"balance": ["age"]}, {"balance": ["age"], "covariates": ["age"]}])
def test_a_simulated_trial_is_judged_by_the_mean_over_historys_copies(frames, columns):
    pool = read(frames[0], columns, 1)
    scenario = sb.PointScenario(log_hr=-0.2, hazards=0.5, coefficients={"age": 0.01})
    given = {"scenario": scenario, "pool": pool, "prior": sb.PowerPrior(a0=1, weighting=WEIGHTED), "seed": 1}
    mixed, *alone = (
        sb.power(DESIGN, historical=read(frames[1], columns, copy), **given).probabilities() for copy in (None, 1, 2, 3)
    )
    assert mixed == pytest.approx(np.mean(alone, axis=0), abs=1e-5)
    assert mixed != pytest.approx(alone[0], abs=1e-3)


@pytest.mark.parametrize("scenario", [sb.DefaultAlternative(), sb.PointScenario(log_hr=-0.3)])
def test_a_truth_from_an_imputed_history_lies_amid_the_copies_own(frames, scenario):
    given = {"scenario": scenario, "prior": sb.NoBorrowing(), "seed": 1}
    columns, design = {"covariates": ["age"]}, DESIGN.but(trials=1500, estimates=True)
    mixed, *alone = (
        sb.power(design, historical=read(frames[1], columns, copy), **given).rows[0].estimates.posterior_means["age"]
        for copy in (None, 1, 2, 3)
    )
    assert abs(mixed - np.mean(alone)) < 0.15 * np.ptp(alone)  # the noise of each is under a fiftieth of that range


def test_a_forecast_takes_historys_imputations_and_refuses_the_trials_own(frames):
    columns, design = {"covariates": ["age"]}, DESIGN.but(events=125, trials=50)
    given = {"historical": read(frames[1], columns), "prior": sb.PowerPrior(a0=0.5), "seed": 1}
    trial = read(frames[0], columns, 1)
    forecast = sb.predict(trial, design, elapsed=7, **given).rows[0]
    assert forecast.interim_probability == pytest.approx(sb.fit(trial, **given).probability)
    with pytest.raises(sb.SurvborrowError, match="one copy of the trial under way"):
        sb.predict(read(frames[0], columns), design, elapsed=7, **given)


def test_balance_has_each_copys_weights_and_the_share_missing(frames):
    found = sb.balance(frames[0], historical=frames[1], columns={"balance": ["age"], "imputation": ".imp"})
    assert found.weights.groupby("imputation").size().tolist() == [300] * COPIES
    assert found.provenance.data[1]["missing"] == {"rows": 300, "columns": {"age": frames[1].age.isna().sum()}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.iloc[:-1], "have 140 and 139 rows"),
        (lambda f: f.assign(time=f.time + f[".imp"]), "differ in the time"),
        (lambda f: f.assign(stratum=np.where(f[".imp"] == 2, f.stratum.iloc[::-1], f.stratum)), "Make it a covariate"),
        (lambda f: f.query("`.imp` == 0"), "only the incomplete original"),
    ],
)
def test_copies_that_are_not_of_the_same_subjects_are_refused(frames, change, message):
    with pytest.raises(sb.SurvborrowError, match=message):
        read(change(frames[0]), {"covariates": ["age"]})


def test_a_stacked_file_that_is_not_declared_and_unequal_numbers_of_copies(frames):
    with pytest.raises(sb.SurvborrowError, match=r"state it as columns\.imputation"):
        plain.trial_of(frames[0])
    assert "each subject counts 4 times" in plain.trial_of(frames[0].drop(columns="id")).notices[0]
    with pytest.raises(sb.SurvborrowError, match="have 2 and 3 copies"):
        sb.fit(read(frames[0], {}), historical=read(frames[1].query("`.imp` < 3"), {}), prior=sb.PowerPrior(a0=1))


def codes_of(trial, **analysis):
    return {notice.code for notice in sb.fit(trial, seed=1, **analysis).coded_notices}


def test_an_indicator_that_marks_history_alone_gets_a_notice(new_frame, old_frame):
    def codes(new):
        trial, history = (plain.trial_of(own, ["age"], missing="indicator") for own in (new, gaps(old_frame)))
        return codes_of(trial, historical=history, prior=sb.PowerPrior(a0=1), model={"shared_baseline": True})

    def gaps(frame):
        return frame.assign(age=frame.age.mask(frame.index % 3 == 0))

    assert codes(new_frame) - codes(gaps(new_frame)) == {"missing_only_in_history"}


def test_mistakes_in_a_stacked_file(new_frame):
    frame = pd.concat([new_frame.assign(m=copy, age=new_frame.age + copy) for copy in range(3)], ignore_index=True)
    columns = plain.COLUMNS | {"covariates": ["age"], "imputation": "m"}
    assert "number the copies from 1" in sb.read_trial(frame, columns).notices[0]
    assert not sb.read_trial(frame.assign(m=frame.m + 1), columns).notices
    assert "every time comes 3 times" in sb.read_trial(frame, columns | {"imputation": None}).notices[0]
    with pytest.raises(sb.SurvborrowError, match="still missing in others, in row 600"):
        sb.read_trial(frame.assign(age=frame.age.mask(frame.index == 599)), columns, missing="drop")
