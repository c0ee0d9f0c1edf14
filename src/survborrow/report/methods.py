"""The methods and assumptions of a result, written from its settings."""

from typing import Any

from survborrow.base.records import Document
from survborrow.model.settings import DEFAULT_INTERVALS
from survborrow.report import words
from survborrow.report.words import joined, percent, stated, unit


def _intervals(record: Document) -> str:
    settings, model = record.provenance.settings, record.provenance.settings["model"]
    if model["change_points"] is not None:
        return f"with change points fixed at {stated(model['change_points'])}"
    if any("summary" in source for source in record.provenance.data):
        return "with the change points of the historical summary table"
    intervals = settings.get("intervals") or model["intervals"] or DEFAULT_INTERVALS
    if isinstance(intervals, dict) and len(set(intervals.values())) == 1:
        intervals = next(iter(intervals.values()))
    if intervals == 1:
        return "with a single interval"
    if intervals == "dic":
        counts = "a number of intervals chosen by the deviance information criterion"
    elif isinstance(intervals, dict):
        counts = joined(f"{count} interval{'s' * (count > 1)} in stratum {name}" for name, count in intervals.items())
    else:
        counts = f"{intervals} intervals"
    whose = "all data sets together" if settings.get("pooled_change_points", True) else "history"
    return f"with {counts}, cut at quantiles of the event times of {whose}"


def model_sentences(record: Document) -> list[str]:
    settings, model = record.provenance.settings, record.provenance.settings["model"]
    strata, covariates = settings["strata"], settings["coefficients"][1:]
    history = [source["name"] for source in record.provenance.data if source["name"] not in ("current", "pool")]
    sentences = [
        f"Time to event is analysed by a Bayesian proportional hazards model"
        f"{f', with {len(strata)} strata' if len(strata) > 1 else ''}"
        f"{f', adjusted for {joined(covariates)}' if covariates else ''}. "
        f"The baseline hazard is piecewise constant, {_intervals(record)}."
    ]
    hazards = f"{words.initial_prior(model['hazard_prior'])} on each baseline hazard"
    if history and model["shared_baseline"]:
        sentences.append(f"History ({joined(history)}) shares both the coefficients and the baseline hazard.")
    elif history:
        sentences.append(f"History ({joined(history)}) shares the coefficients, but has a baseline hazard of its own.")
        if model["historical_hazard_prior"] != model["hazard_prior"]:
            hazards += f", or {words.initial_prior(model['historical_hazard_prior'])} on history's"
    sentences.append(
        f"The initial priors are {words.initial_prior(model['beta_prior'])} on each coefficient and {hazards}."
    )
    if model["zero_time_events"] == "drop":
        sentences.append("Events at time 0 are left out of the likelihood.")
    if model["engine"] == "slice":
        options = model["slice"]
        bounds = {k: v for k, v in options.items() if k.endswith(("lower", "upper")) and v not in (0, "inf", "-inf")}
        sentences.append(
            f"The posterior is sampled by slice sampling: {model['draws']:,} draws in {options['chains']} chains, each "
            f"after a burn-in of {options['burn_in']:,}{f', within bounds ({stated(bounds)})' if bounds else ''}."
        )
    else:
        several = "importance sampling" if record.kind == "fit" else "a third-order tail approximation"
        method = several if covariates else "numerical integration"
        sentences.append(f"The hazards are integrated out, and the posterior probability is computed by {method}.")
    return sentences


def _calibration(record: Document) -> str | None:
    return (record.provenance.settings.get("search") or {}).get("calibrate")


def prior_descriptions(record: Document) -> dict[str, str]:
    priors = record.provenance.settings["priors"]
    return {name: words.prior(own, calibrated=_calibration(record) == "a0") for name, own in priors.items()}


def decision_sentences(record: Document) -> list[str]:
    settings = record.provenance.settings
    design, calibrate = settings.get("design") or {}, _calibration(record)
    threshold = settings["hypothesis"]["threshold"]
    level = stated(threshold)
    if calibrate == "threshold" or design.get("spending"):
        rows = getattr(record, "rows", [])
        levels = {row.prior: f"{row.threshold:.5f}" for row in rows if getattr(row, "threshold", None)}
        level = joined(f"{value} (prior {name})" for name, value in levels.items()) if levels else "the final threshold"
        level = next(iter(levels.values())) if len(set(levels.values())) == 1 else level
    sentences = [
        f"The trial succeeds if the posterior probability that {words.alternative(record)} is at least {level}."
    ]
    for look in design.get("looks", []):
        stops = [f"for futility if it is below {stated(look['futility'])}"] if look["futility"] else []
        if look["efficacy"] or design["spending"]:
            moved = design["spending"] or calibrate == "threshold"
            stops.insert(
                0, f"for efficacy if it reaches {'that look’s threshold' if moved else stated(look['efficacy'])}"
            )
        action = f"the trial stops {', or '.join(stops)}" if stops else "the probability is noted but stops nothing"
        sentences.append(f"At an interim look after {100 * look['events_share']:g}% of the events, {action}.")
    if design.get("spending"):
        name = "Pocock" if design["spending"] == "pocock" else "O'Brien-Fleming"
        sentences.append(
            f"Efficacy thresholds follow {name}-type spending of a one-sided level of {1 - threshold:.4g}."
        )
    if calibrate == "threshold" and design["looks"]:
        sentences.append(
            "Calibration moves all efficacy thresholds together on the normal scale, obeying futility stops."
        )
    return sentences


def _times(settings: dict[str, Any], time_unit: str) -> str:
    if settings["kind"] == "piecewise":
        steps = (
            f"{stated(r)} from time {stated(s)}" for s, r in zip(settings["starts"], settings["rates"], strict=True)
        )
        return f"at an average rate (subjects per unit of time) of {joined(steps)}, until all are in"
    if settings["kind"] == "exponential":
        return f"at exponential times with rate {stated(settings['rate'])}"
    over = "uniformly over" if settings["kind"] == "uniform" else "after"
    return f"{over} {stated(settings['duration'])} {time_unit}"


def _dropout(dropout: dict[str, Any] | None, time_unit: str) -> str:
    if not dropout:
        return "No subject drops out"
    if dropout["share"] is not None:
        within = f"{stated(dropout['duration'])} {time_unit}"
        return f"{percent(dropout['share'])} of subjects are given a dropout time, uniform within {within}"
    if dropout["rate"] is not None:
        return f"Subjects drop out at a hazard of {stated(dropout['rate'])}"
    control, treated = stated(dropout["control_rate"]), stated(dropout["treated_rate"])
    return f"Controls drop out at a hazard of {control}, and the treated at {treated}"


def assumptions(record: Document) -> dict[str, str]:
    """Every assumption of the simulation, by topic."""
    settings, time_unit = record.provenance.settings, unit(record)
    design, names = settings["design"], [source["name"] for source in record.provenance.data]
    subjects = (
        f"{design['subjects']:,} subjects"
        if design["subjects"]
        else f"{stated(design['subjects_per_event'])} subjects per target event"
    )
    scheme = f"in permuted blocks of {design['block_size']} within strata" if design["block_size"] else "independently"
    allocation = f"Subjects are randomised {scheme}, {100 * design['treated_share']:g}% to treatment"
    limits = [f"no sooner than {stated(design['min_duration'])} {time_unit}"] if design["min_duration"] else []
    limits += [f"no later than {stated(design['max_duration'])} {time_unit}"] if design["max_duration"] else []
    topics = {
        "Enrollment": f"The trial enrolls {subjects}, {_times(design['enrollment'], time_unit)}",
        "Allocation": allocation
        if design["treated_share"] < 1
        else "All are treated, and compared with historical controls",
        "Dropout": _dropout(design["dropout"], time_unit),
        "Censoring": f"Subjects are censored {_times(design['censoring'], time_unit)}"
        if design["censoring"]
        else "Follow-up goes on until the analysis",
        "Final analysis": f"The final analysis is at the target event{', but ' + joined(limits) if limits else ''}; "
        "if the target is never reached, when follow-up runs out",
    }
    drawn = ["strata"] * (len(settings["strata"]) > 1) + ["covariates"] * (len(settings["coefficients"]) > 1)
    if drawn:
        source = "the supplied pool" if "pool" in names else "the trial so far" if "current" in names else "history"
        how = f", {design['resample']}ly" if drawn[1:] else ""
        topics["Population"] = f"New subjects' {joined(drawn)} are resampled from {source}{how}"
    if any(points := getattr(record, "change_points", {}).values()):
        shown = {name: [float(f"{t:.4g}") for t in own] for name, own in zip(settings["strata"], points, strict=True)}
        anew = "; each analysis places its own" if settings["pooled_change_points"] else ", and analysed at the same"
        topics["Change points"] = f"Trials are generated with change points, by stratum, at {stated(shown)}{anew}"
    return {topic: f"{sentence}." for topic, sentence in topics.items()}


def _simulation_sentences(record: Document) -> list[str]:
    settings = record.provenance.settings
    sentences, trials = list(assumptions(record).values()), settings["design"]["trials"]
    if record.kind == "predict":
        elapsed = f"{stated(settings['interim']['elapsed'])} {unit(record)}"
        return [*sentences, f"From the data at {elapsed}, the trial is completed {trials:,} times from the posterior."]
    sentences += [f"Scenario “{name}” assumes {words.scenario(own)}." for name, own in settings["scenarios"].items()]
    if any(map(words.breaks_the_model, settings["scenarios"].values())):
        sentences.append("Where a scenario departs from the analysis model, the analysis is left as it is.")
    if search := settings.get("search"):
        calibration = {
            "a0": ", using at each size the largest a0, up to the prior's own, that holds that bound",
            "threshold": ", using at each size the lowest threshold that holds that bound",
        }.get(search["calibrate"], "")
        sentences.append(
            f"The design is the smallest number of events from {search['events_range'][0]:,} to "
            f"{search['events_range'][1]:,} with power of at least {stated(search['power'])} under scenario "
            f"“{search['alternative']}” and a type I error of at most {stated(search['type_one_error'])} under "
            f"“{search['null']}”{calibration}. Its operating characteristics come from {trials:,} fresh simulated "
            "trials in each scenario, which played no part in choosing it."
        )
    else:
        sentences.append(f"Each figure comes from {trials:,} simulated trials, the same ones for every prior.")
    return sentences


def methods(record: Document) -> list[str]:
    """Paragraphs for a protocol."""
    settings, provenance = record.provenance.settings, record.provenance
    priors = [f"Prior “{name}” is {text}." for name, text in prior_descriptions(record).items()]
    if _calibration(record) == "a0":
        priors += [
            f"For prior “{row.prior}”, calibration sets a0 to {joined(map(stated, row.a0_by_history.values()))}."
            for row in getattr(record, "rows", [])
            if row.a0_by_history and settings["priors"][row.prior]["kind"] == "power"
        ]
    software = f"Computations used survborrow {provenance.versions['survborrow']} with seed {provenance.seed}."
    analysis = [*model_sentences(record), *priors, *decision_sentences(record)]
    if "design" not in settings:
        return [" ".join([*analysis, software])]
    return [" ".join(analysis), " ".join([*_simulation_sentences(record), software])]
