"""The methods of a result, written from its settings."""

from collections.abc import Iterable

from survborrow.analysis.records import ArmAlone, FitRecord
from survborrow.base.text import counted, joined, quoted, stated
from survborrow.design.design import DEFAULT_TRIALS, Design
from survborrow.model.settings import DEFAULT_INTERVALS, SliceOptions
from survborrow.planning.sample_size.drift import drifts_within
from survborrow.planning.sample_size.records import SizeRecord
from survborrow.planning.settings import Search
from survborrow.priors.base import Prior
from survborrow.priors.power import PowerPrior
from survborrow.priors.robust import states_its_vague_part
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.report import arm_words, curve_words, data_words, estimand_words, headings, words
from survborrow.report.balance import words as balance_words
from survborrow.report.fit.effect_tables import subgroup_method
from survborrow.report.power import scenario_words
from survborrow.report.power.assumptions import assumptions
from survborrow.report.primary import primary_sentence
from survborrow.report.recorded import Recorded
from survborrow.report.rule_methods import decision_sentences
from survborrow.report.rule_words import known_benchmark
from survborrow.report.size.answer import chosen_a0
from survborrow.report.words import lasting


def _intervals(settings: Recorded) -> str:
    model, record = settings.model, settings.record
    if model.change_points is not None:
        points = model.change_points
        fixed = any(points.values()) if isinstance(points, dict) else points
        return f"with change points fixed at {stated(points)}" if fixed else "with a single interval"
    if model.interval_width:
        return f"with a change point at every multiple of {lasting(model.interval_width, settings.unit)}"
    if settings.blinded and model.intervals is None:
        return (
            f"with 1 to {DEFAULT_INTERVALS} intervals cut at quantiles of the event times so far. Those models are "
            "averaged, with weights from the deviance information criterion"
        )
    intervals = settings.intervals or model.intervals or DEFAULT_INTERVALS
    if settings.intervals:  # those that the effect adds are told of apart
        added = len(model.effect_points) + settings.cut_at_the_landmark
        intervals = {stratum: max(count - added, 1) for stratum, count in settings.intervals.items()}
    if isinstance(intervals, dict) and len(set(intervals.values())) == 1:
        intervals = next(iter(intervals.values()))
    if intervals == 1:
        return "with a single interval"
    if settings.change_points_from_tables:
        used = [fit.change_points for fit in record.fits.values()] if isinstance(record, FitRecord) else []
        if used and not any(used[0].values()):
            return f"with a single interval, and so constant, as the summary data ({joined(settings.tables)}) require"
        return f"with the intervals that the summary data ({joined(settings.tables)}) allow"
    if intervals == "dic":
        counts = (
            f"a number of intervals in the range {stated(model.interval_range)}, chosen by the deviance information "
            "criterion"
        )
    elif isinstance(intervals, dict):
        counts = joined(
            f"{count} interval{'s' if count > 1 else ''} in stratum {name}" for name, count in intervals.items()
        )
    else:
        counts = f"{intervals} intervals"
    if model.intervals == "dic" and record.kind != "fit":
        counts += " (chosen once, by the deviance information criterion)"
    patients = [name for name in settings.history if name not in settings.tables]
    new = settings.pooled_change_points and (settings.has_current or record.kind != "fit")
    if not (whose := (["the new trial"] if new else []) + patients):
        return "with the intervals of the summary data"
    return (
        f"with {counts}, cut at quantiles of the event times of {joined(whose)}{' together' if whose[1:] else ''} and "
        "merged where those tie"
    )


def _history(settings: Recorded) -> list[str]:
    model, history = settings.model, joined(settings.history)
    if not settings.history:
        return []
    if not settings.uses_history:
        return [f"No prior gives weight to history ({history})."]
    if all(prior.model_sentences(model) for prior in settings.priors.values() if prior.uses_history):
        return [
            f"The earlier data are those of {quoted(settings.history)}."
            + (" All studies share the covariates' coefficients." if settings.covariates else "")
        ]
    if any(prior.model_sentences(model) for prior in settings.priors.values()):
        history += "; unless a prior says otherwise"
    if model.shared_baseline:
        return [f"History ({history}) shares both the coefficients and the baseline hazard."]
    own = "has a baseline hazard of its own"
    if settings.history[1:]:
        own = (
            "each set has a baseline hazard of its own"
            if model.historical_baselines == "separate"
            else f"{own}, common to all its sets"
        )
    apart = bool(settings.tables) and not settings.change_points_from_tables
    return [
        f"History ({history}) shares the coefficients, but {own}."
        + (" A summary table's baseline has only intervals that the table has." if apart else "")
    ]


def _initial_priors(settings: Recorded) -> str:
    model = settings.model
    if settings.hypothesis.benchmark and not settings.blinded:
        of_history = f", and {words.initial_prior(model.historical_hazard_prior)} on history's hazards"
        on_the_effect = f"{words.initial_prior(model.beta_prior)} on the log hazard ratio"
        return f"The initial prior is {on_the_effect}{of_history if settings.history else ''}."
    hazards = f"{words.initial_prior(model.hazard_prior)} on each baseline hazard"
    if settings.history and not model.shared_baseline and model.historical_hazard_prior != model.hazard_prior:
        hazards += f", or {words.initial_prior(model.historical_hazard_prior)} on history's"
    if settings.covariates:
        hazards += f", at {'average covariates' if model.hazards_are_vague else 'covariates of zero'}"
    if settings.blinded and not settings.covariates:
        return f"The initial prior is {hazards}."
    return f"The initial priors are {words.initial_prior(model.beta_prior)} on each coefficient and {hazards}."


def _computation(settings: Recorded) -> str:
    model = settings.model
    if model.engine == "slice":
        options, usual = model.slice, SliceOptions()
        bounds = {k: v for k, v in options if k.endswith(("lower", "upper")) and v != getattr(usual, k)}
        return (
            f"The posterior is sampled by slice sampling: {model.draws:,} draws in {options.chains} "
            f"chain{'s' if options.chains > 1 else ''}, each "
            "after a burn-in of "
            f"{options.burn_in:,}{f', within bounds that truncate the priors ({stated(bounds)})' if bounds else ''}."
        )
    if settings.hypothesis.is_at_a_landmark:
        return "The posterior probability is computed from " + (
            "independent draws of the coefficients and the hazards."
            if settings.record.kind == "fit"
            else "the difference's first three cumulants, or from draws in a trial too sparse for that."
        )
    method = "numerical integration"
    if settings.covariates or settings.arms[1:]:
        approximation = "a third-order tail approximation, or by sampling in a trial too sparse for that"
        method = "importance sampling" if settings.record.kind == "fit" else approximation
    if any(prior.model_sentences(model) for prior in settings.priors.values()):
        sampling = "importance sampling" if settings.record.kind == "fit" else "a tail approximation or quadrature"
        method += f"; where studies differ, by a sum over values of τ, and {sampling} at each"
    return f"The hazards are integrated out, and the posterior probability is computed by {method}."


def _effect_over_time(settings: Recorded) -> list[str]:
    model, sentences = settings.model, []
    if not settings.hypothesis.is_at_a_landmark:
        return []
    if model.effect_change_points == "all":
        sentences.append("Each arm has its own hazard in every interval, so proportional hazards are not assumed.")
        if settings.cut_at_the_landmark:
            before = "" if model.interval_width else ", and the quantiles are of the events before it"
            sentences.append(f"The landmark is a change point too{before}.")
    elif points := model.effect_points:
        sentences.append(
            f"The hazard ratio may change at {joined(lasting(point, settings.unit) for point in points)} after entry, "
            "and is constant between. The baseline changes there too."
        )
    over = (
        " Each arm's curve is averaged over the new trial's subjects."
        if settings.strata[1:] or settings.covariates
        else ""
    )
    return [*sentences, f"The estimand is the {estimand_words.in_full(settings)}, {settings.names.difference}.{over}"]


def model_sentences(settings: Recorded) -> list[str]:
    strata, covariates, cure_after = settings.strata, settings.covariates, settings.model.cure_after
    cure = (
        f"It is 0 from {lasting(cure_after, settings.unit)} after entry, which makes this a promotion-time cure model: "
        "later follow-up adds no time at risk."
    )
    pooled = "The data are blinded, so the model has no term for treatment, and no history is used."
    return [
        f"{settings.names.time_to_event} is analysed by a Bayesian "
        f"{'piecewise exponential' if settings.model.effect_change_points else 'proportional hazards'} model"
        f"{f', with {len(strata)} strata' if len(strata) > 1 else ''}"
        f"{f', adjusted for {joined(covariates)}' if covariates else ''}. "
        f"The baseline hazard is piecewise constant, {_intervals(settings)}.",
        *(
            [f"{quoted(settings.arms)} each have an effect of their own against the control."]
            if settings.arms[1:]
            else []
        ),
        *_effect_over_time(settings),
        *([cure] if cure_after else []),
        *([pooled] if settings.blinded else []),
        *known_benchmark(settings),
        *_history(settings),
        *data_words.method(settings),
        *balance_words.estimand(settings),
        _initial_priors(settings),
        *(["Events at time 0 are left out of the likelihood."] if settings.model.zero_time_events == "drop" else []),
        *([_computation(settings)] if not settings.blinded else []),
    ]


def prior_descriptions(settings: Recorded) -> dict[str, str]:
    def calibrated(prior: Prior) -> list[str]:
        tuning = settings.calibrate or ""
        return (
            [] if prior.setting(tuning) is None else [f"The search may raise {TUNING_WORDS[tuning]} from that value."]
        )

    def vague_part(prior: Prior) -> list[str]:
        if not (isinstance(prior, PowerPrior) and prior.robust_weight and states_its_vague_part(prior)):
            return []
        what = "each interval's log hazard less history's" if settings.model.shared_baseline else "the log hazard ratio"
        return [f"The normal prior is on {what}."]

    if settings.blinded:
        return {}
    return {
        name: " ".join(
            [
                f"{own.sentence(calibrated=settings.calibrate == 'a0')}.",
                *calibrated(own),
                *vague_part(own),
                *own.model_sentences(settings.model),
                *balance_words.method(own.weighted_by, settings),
            ]
        )
        for name, own in settings.priors.items()
    }


def _how_sizes_follow(settings: Recorded, search: Search) -> list[str]:
    if search.duration:
        return [
            "Each number of events has the fewest subjects that bring it within "
            f"{lasting(search.duration, settings.unit)} on average, under “{search.alternative}” and if no look stops "
            "the trial, and that reach it in 99% of trials."
        ]
    rows = settings.record.rows if isinstance(settings.record, SizeRecord) else []
    if search.subjects_range and any(row.events for row in rows):
        return [f"A design plans for the events that its subjects give on average under “{search.alternative}”."]
    return []


def _scenario_sentences(settings: Recorded) -> list[str]:
    scenarios = settings.scenarios
    breaking = [name for name, own in scenarios.items() if scenario_words.breaks_the_model(own, settings)]
    departure = (
        f"The truth in {quoted(breaking)} departs from the analysis model. The analysis stays as it is, so those "
        "results show how the design fares under that departure."
    )
    parts = {name: scenario_words.describe(own, settings) for name, own in scenarios.items()}
    common = [part for part in next(iter(parts.values()), [])[1:] if all(part in own for own in parts.values())]
    common = common if len(parts) > 1 else []
    described = [
        f"Scenario “{name}” assumes {'; '.join(part for part in own if part not in common)}."
        for name, own in parts.items()
    ]
    described += [f"{'Both' if len(parts) == 2 else 'All'} assume {'; '.join(common)}."] if common else []
    return described + ([departure] if breaking else [])


def _simulation_sentences(settings: Recorded, design: Design) -> list[str]:
    sentences, trials = [], design.trials
    if settings.record.kind == "predict":
        elapsed = f"{stated(settings.interim.elapsed)} {settings.unit}"
        return [f"From the data at {elapsed}, the trial is completed {trials:,} times from the posterior."]
    if search := settings.search:
        calibration = {
            "a0": ", using at each size, for a power prior, the largest a0 up to its own that holds that bound",
            "threshold": ", using at each size the lowest threshold that holds that bound",
            "robust_weight": ", using at each size the smallest robust weight, from the prior's own up, that holds it",
            "tau": ", using at each size the smallest scale of τ, from the prior's own up, that holds it",
        }.get(search.calibrate or "", "")
        drifts = (
            joined(
                map(
                    stated,
                    drifts_within(search.drift_range, DEFAULT_TRIALS if settings.is_from_first_version else trials),
                )
            )
            if search.drift_range
            else ""
        )
        calibration = (f" and with its baseline hazard multiplied by each of {drifts}" if drifts else "") + calibration
        fresh = next((row.trials for row in getattr(settings.record, "confirmation", ())), trials)
        highest = min(search.size_range[1], (search.events_range and design.subjects) or search.size_range[1])
        sentences.append(
            f"Simulation is used to seek the smallest number of {search.noun} from {search.size_range[0]:,} to "
            f"{highest:,} with power of at least "
            f"{stated(search.power)} under scenario "
            f"“{search.alternative}” and a one-sided type I error of at most {stated(search.type_one_error)} under "
            f"“{search.null}”{calibration}. A chosen design's operating characteristics come from {fresh:,} fresh "
            "simulated trials in each scenario, which played no part in choosing it."
        )
        if settings.arms[1:]:
            sentences.append(
                f"The power is the chance that {arm_words.success_of(settings)}, and the type I error is the family's. "
                f"{arm_words.FAMILY_ERROR}"
            )
        sentences += _how_sizes_follow(settings, search)
    else:
        same = ", the same ones for every prior" if len(settings.priors) > 1 else ""
        same += " until a look closes an arm" if same and design.closes_arms else ""
        sentences.append(f"Each figure comes from {counted(trials, 'simulated trial')}{same}.")
    return sentences + scenario_words.kinds_of_rate(settings)


def _supporting_analyses(settings: Recorded) -> list[str]:
    record, landmark = settings.record, settings.model.landmark
    if not isinstance(record, FitRecord):
        return []
    stratified, fits = "stratified " if settings.strata[1:] else "", list(record.fits.values())
    alone: list[ArmAlone | FitRecord] = [*record.by_arm] or [record]
    adjusted = ", adjusted for the same covariates" if settings.covariates else ""
    sentences = {
        f"Each arm's survival and restricted mean survival at {lasting(landmark, settings.unit)} are computed from the "
        "model, averaged over the subjects.": landmark,
        f"The new trial alone is also analysed by the {stratified}log-rank test, and by {stratified}Cox regression "
        f"with Efron's rule for ties{adjusted}.": any(
            own.classical and own.classical.log_rank_z is not None for own in alone
        ),
        "Proportional hazards are checked by a score test for a trend over time.": any(
            own.proportional_hazards for own in alone
        ),
        "The fitted survival curves are compared with the Kaplan-Meier curves.": any(fit.curve_check for fit in fits),
        "The analysis is repeated with other numbers of intervals.": any(fit.other_intervals for fit in fits),
    }
    return [sentence for sentence, applies in sentences.items() if applies] + subgroup_method(record)


def methods(settings: Recorded) -> dict[str, list[str]]:
    """Paragraphs for a protocol, by heading."""
    record = settings.record
    priors = primary_sentence(settings) + [
        f"Prior “{name}” is {text}" for name, text in prior_descriptions(settings).items()
    ]
    if isinstance(record, SizeRecord) and settings.calibrate == "a0":
        priors += [
            f"For prior “{row.prior}”, calibration sets a0 to {chosen_a0(row)}."
            for row in record.rows
            if row.a0_by_history and settings.priors[row.prior].calibrates_a0
        ]
    priors += [
        f"For prior “{row.prior}”, calibration sets {TUNING_WORDS[name]} to {stated(value)}."
        for row in (record.rows if isinstance(record, SizeRecord) else [])
        for name, value in (row.calibrated or {}).items()
    ]
    rebuilt = curve_words.method(settings.reconstructions)
    design = None if record.kind == "fit" else settings.design

    def together(sentences: Iterable[str]) -> list[str]:
        return [text] if (text := " ".join(sentences)) else []

    return {
        headings.CONDUCT: together(assumptions(settings).values() if design else ()),
        headings.TRUTHS: together(_scenario_sentences(settings)),
        headings.MODEL: together([*model_sentences(settings), *rebuilt, *curve_words.caveat(settings.reconstructions)]),
        headings.PRIORS: together(priors) if len(settings.informing) < 2 else priors,
        headings.RULE: together(decision_sentences(settings)),
        "Supporting analyses": together(_supporting_analyses(settings)),
        headings.SIMULATION: together(_simulation_sentences(settings, design) if design else ()),
    }
