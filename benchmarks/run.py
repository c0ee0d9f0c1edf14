"""Every speed and memory target, as ratios measured in one run. Name parts to run only those."""

import platform
import shutil
import sys
import tempfile
import timeit
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from common import (
    COMMAND,
    E1684_WITH_COVARIATES,
    FIXED,
    SHARED,
    floor_seconds,
    measure,
    reference_case,
    require_shared,
    study_text,
)
from explorer import first_figures
from neighbours import neighbours
from registries import registries
from release import running, versions, without_avx512
from timing import best_times, few_and_many, marginal_floors, missed, report

import survborrow as sb
from survborrow.cli.commands import execute
from survborrow.planning.simulator import at_a_glance

LOOKS = "looks = [{ events_share = 0.5, efficacy = 0.998 }, { events_share = 0.75, efficacy = 0.99 }]"
IMPORTS = "import numpy, scipy.special, scipy.linalg, numba, pandas, pydantic.main, typer, rich.console"
CURRENT = f'[current]\nfile = "{(SHARED / "data" / "ecog.csv").as_posix()}"\nwhere = {{ study = "E1690" }}\n'


def _marginal_ratio(now, released, rounds):
    """The median over rounds, each of which times both versions, so that a busy spell on the host cancels."""
    few, many, released_few, released_many = np.transpose(
        [[timeit.timeit(command, number=1) for command in (*now, *released)] for _ in range(rounds)]
    )
    return np.median((many - few) / (released_many - released_few))


def released_trials(folder, _):
    rows = {
        "the paper's design": (40_000, {}, 5 / 6),
        "normalized power prior": (10_000, {"priors": ['kind = "normalized"']}, 1),
        "four coefficients": (4000, {"history": E1684_WITH_COVARIATES}, 1),
    }
    for processor, features in (("", {}), (", without AVX-512", without_avx512())):
        if features is None:
            continue
        with running(versions()["now"] | features) as now, running(versions()["released"] | features) as released:
            for name, (count, study, most) in rows.items():
                commands = [few_and_many(folder, "trial", count, 1, study, run) for run in (now, released)]
                report(
                    f"{name.capitalize()}{processor}", _marginal_ratio(*commands, 15), "releases", most=round(most, 3)
                )


def trials(folder, _):
    runs = {
        "paper": (20_000, 1, {}),
        "normalized": (10_000, 1, {"priors": ['kind = "normalized"']}),
        "covariates": (4000, 1, {"history": E1684_WITH_COVARIATES}),
        "five": (20_000, 1, {"priors": [FIXED.replace("6", str(digit)) for digit in range(2, 7)]}),
        "looks": (10_000, 1, {"design": LOOKS}),
        "threads": (30_000, 2, {}),
        "subjects": (2000, 1, {"events": 3500}),
    }
    cost = marginal_floors(folder, runs, 20)
    paper = cost["paper"]
    report("One trial, the paper's design", paper, "floors", most=1.3)
    report("One trial, exact normalized power prior", cost["normalized"], "floors", most=2.5)
    report("One trial, four coefficients", cost["covariates"], "floors", most=8)
    report("Each further fixed-a0 prior", (cost["five"] - paper) / 4, "floors", most=0.3)
    report("Each interim look", (cost["looks"] / paper - 1) / 2, "trials", most=1)
    report("Two threads against one", paper / cost["threads"], "times", least=1.8)
    report("Ten times the subjects", cost["subjects"] / paper, "times", most=12)
    cost = marginal_floors(folder, {"few": (20_000, 1, {}), "many": (200_000, 1, {})}, 3)
    report("Ten times the trials", 10 * cost["many"] / cost["few"], "times", most=12)


def cliffs(folder, _):
    for name, (count, target, study) in neighbours().items():
        with at_a_glance():  # the check of the intervals has trials of its own, which would count as this one's
            report(name, marginal_floors(folder, {"row": (count, 1, study)}, 8)["row"], "floors", most=target)


def target_study(name, prior=None):
    """A reference study file that works from any folder, with its first scenario and one of its priors."""
    study = tomllib.loads(reference_case(name).read_text(encoding="utf-8").replace('"../', f'"{SHARED.as_posix()}/'))
    if "priors" in study:
        prior = prior or list(study["priors"])[-1]
        study["priors"] = {prior: study["priors"][prior]}
    return study | {"scenarios": dict(list(study.get("scenarios", {}).items())[:1])}


def studies(folder, _):
    design = {"events": 350, "subjects": 1050, "enrollment": {"kind": "uniform", "duration": 4}}
    large = {"design": design, "scenarios": {"point": {"kind": "point", "hazard_ratio": 0.75}}}
    runs = {"commensurate": (10_000, 1, tomli_w.dumps(target_study("studies-power-commensurate")))}
    fit_actions = {}
    for prior in ("map", "robust"):
        study = target_study("studies-fit-hierarchical", prior)
        runs[prior] = (4000, 1, tomli_w.dumps({k: v for k, v in study.items() if k != "current"} | large))
        (path := folder / f"fit-{prior}.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
        fit_actions[prior] = partial(execute, "fit", path, out=None, seed=None, trials=None)
    cost, best = marginal_floors(folder, runs, 6), best_times(fit_actions, 6)
    report("One trial, robust commensurate prior", cost["commensurate"], "floors", most=5)
    for prior in fit_actions:
        report(f"One trial, nine studies, twelve intervals, {prior}", cost[prior], "floors", most=20)
        report("  a fit", best[prior] / best["floor"], "floors", most=50_000)


def rules(folder, _):
    targets = {"rule-dual": 1, "rule-predictive": 2}
    cost = marginal_floors(folder, {name: (40_000, 1, tomli_w.dumps(target_study(name))) for name in targets}, 6, 4000)
    for name, most in targets.items():
        report(f"One trial of {name}", cost[name], "floors", most=most)
    study = target_study("studies-power-commensurate")
    study["design"]["looks"] = [{"events_share": 0.5, "futility_predictive": 0.2}]
    cost = marginal_floors(folder, {"robust": (1000, 1, tomli_w.dumps(study))}, 3)
    report("  the same rule under a robust commensurate prior for controls", cost["robust"], "floors")


def estimands(folder, _):
    own = target_study("effect-rmst-power")
    borrowing = target_study("studies-fit-hierarchical", "robust")
    del borrowing["current"]
    borrowing["model"]["landmark"], borrowing["hypothesis"] = 2, own["hypothesis"]
    borrowing["design"] = {"events": 350, "subjects": 1050, "enrollment": {"kind": "uniform", "duration": 4}}
    borrowing["scenarios"] = {"point": {"kind": "point", "hazard_ratio": 0.75}}
    runs = {"own": (40_000, 1, tomli_w.dumps(own)), "borrowing": (3000, 1, tomli_w.dumps(borrowing))}
    cost = marginal_floors(folder, runs, 4)
    report("One trial of effect-rmst-power", cost["own"], "floors", most=3)
    report("  a restricted mean, with nine studies under a robust MAP prior", cost["borrowing"], "floors", most=30)


def arms(folder, _):
    two = target_study("arms-dunnett")
    eight = two | {"scenarios": {"null": {"kind": "point", "hazard_ratio": 1, "control_median": 12}}}
    allocation = dict.fromkeys(["control", *"abcdefgh"], 1)
    eight["design"] = two["design"] | {"allocation": allocation, "events": 900, "subjects": 1350}
    closing = two | {"design": two["design"] | {"looks": [{"events_share": 0.2, "futility": 0.3}]}}
    runs = {"two": (40_000, two), "eight": (10_000, eight), "closing": (20_000, closing)}
    cost = marginal_floors(folder, {name: (n, 1, tomli_w.dumps(own)) for name, (n, own) in runs.items()}, 6, 2000)
    report("One trial of arms-dunnett", cost["two"], "floors", most=3)
    report("  eight such arms against two", cost["eight"] / cost["two"], "times", most=4)
    report("  with a look that may close an arm", cost["closing"], "floors")


def weights(folder, _):
    study, rng = target_study("weights-power"), np.random.default_rng(1)
    frame = pd.read_csv(study["pool"]["file"])
    frame.assign(cov1=frame.cov1 + rng.normal(0, 0.5, len(frame))).to_csv(folder / "continuous.csv", index=False)
    text = tomli_w.dumps(study)
    continuous = text.replace(study["pool"]["file"], (folder / "continuous.csv").as_posix())
    cost = marginal_floors(folder, {"binary": (10_000, 1, text), "continuous": (10_000, 1, continuous)}, 6)
    report("One trial with its own propensity weights", cost["binary"], "floors", most=6)
    report("  with a continuous column", cost["continuous"], "floors", most=6)
    columns = sb.Columns(time="time", event="status", treatment="trt", balance=study["columns"]["balance"])
    frame, actions = pd.read_csv(folder / "continuous.csv").drop(columns="id"), {}
    new, model = sb.read_trial(frame.query("ext == 0"), columns), sb.Model(shared_baseline=True)
    for count in (10_000, 100_000):
        registry = frame.query("ext == 1").sample(count, replace=True, random_state=1)
        registry = registry.assign(time=registry.time * rng.uniform(0.9, 1.1, count), cov1=rng.normal(0.7, 0.7, count))
        prior = sb.PowerPrior(a0=0.5, weighting={"kind": "propensity"})
        actions[count] = partial(sb.fit, new, historical=sb.read_trial(registry, columns), model=model, prior=prior)
    best = best_times(actions, 4)
    report("A weighted fit with a registry of 100,000", best[100_000] / best["floor"], "floors")
    report("  against one of 10,000", best[100_000] / best[10_000], "times", most=12)


def forecasts(folder, _):
    design = sb.Design(events=350, subjects=1050, enrollment=sb.Uniform(duration=4), trials=40_000)
    scenario = sb.PointScenario(hazard_ratio=0.75, control_median=2)
    frame = sb.simulate_trial(design.but(looks=[{"events_share": 0.5}]), scenario=scenario, seed=1, look=1)
    trial = sb.read_trial(frame, sb.Columns(time="time", event="event", treatment="treatment"))
    predict = partial(sb.predict, trial, design, elapsed=frame.attrs["elapsed"], seed=1)
    best = best_times({workers: partial(predict, workers=workers) for workers in (1, 2)}, 8)
    report("One forecast trial", best[1] / design.trials / best["floor"], "floors")
    report("  two threads against one", best[1] / best[2], "times", least=1.5)


def _measure_in(environment, *arguments):
    return measure("env", *(f"{name}={value}" for name, value in environment.items()), COMMAND, *arguments)


def _first_seconds(environment, arguments):
    with tempfile.TemporaryDirectory() as empty:
        return _measure_in(environment | {"NUMBA_CACHE_DIR": empty}, *arguments).seconds


def first_run(folder, _):
    (folder / "covariates.toml").write_text(study_text(history=E1684_WITH_COVARIATES + CURRENT), encoding="utf-8")
    for name, most, arguments in (
        ("fit", 1, ("fit", reference_case("core-fit-paper"))),
        ("fit with covariates", np.inf, ("fit", folder / "covariates.toml")),
        ("demo", 0.5, ("demo",)),
    ):
        now, released = np.min([[_first_seconds(own, arguments) for own in versions().values()] for _ in range(2)], 0)
        report(f"A first {name}, {now:.0f} s", now / released, "releases", most=most)


def robust_search(folder, _):
    """Each version searches on its own demo, since the release has no `interval_width`."""
    seconds = {}
    for name, environment in versions().items():
        demo = shutil.copytree(Path(environment["PYTHONPATH"]) / "survborrow" / "cli" / "demo", folder / name)
        study = tomllib.loads((demo / "demo.toml").read_text(encoding="utf-8"))
        study["search"] |= {"drift_range": [0.8, 1.25], "calibrate": "robust_weight", "type_one_error": 0.05}
        (demo / "demo.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
        _measure_in(environment, "power", demo / "demo.toml", "--trials", 20)  # compiles
        seconds[name] = _measure_in(environment, "size", demo / "demo.toml").processor_seconds
    row = f"The demo's search for a robust weight, {seconds['now']:.0f} s of processor"
    report(row, seconds["now"] / seconds["released"], "releases", most=0.25)


def peers(folder, floor):
    import peer

    report("Peer: NumPy and statsmodels, one trial", peer.seconds_per_trial() / floor, "floors")
    sampled = marginal_floors(folder, {"slice": (40, 1, {"model": 'engine = "slice"'})}, 2)["slice"]
    report("Peer: the slice engine at 10,000 draws, one trial", sampled, "floors")


def fits(folder, _):
    columns = sb.Columns(time="failtime", event="rfscens", treatment="trt", strata="stratum")
    old, new = (sb.read_trial(SHARED / "data" / "melanoma.csv", columns, where={"study": n}) for n in (1684, 1690))
    settings = {"historical": old, "model": sb.Model(intervals={1: 4, 2: 3}), "prior": sb.NormalizedPowerPrior()}
    best = best_times({"fit": partial(sb.fit, new, **settings)}, 30)
    report("An exact normalized fit", best["fit"] / best["floor"], "floors", most=5000)
    command = (COMMAND, "fit", reference_case("core-fit-paper"))
    pairs = [(measure(*command).seconds, measure(sys.executable, "-c", IMPORTS).seconds) for _ in range(7)]
    report("The fit command against importing its dependencies", np.divide(*np.min(pairs, axis=0)), "times", most=1.5)


def size(folder, floor):
    usage = measure(COMMAND, "size", reference_case("size-calibrated"))
    report("size-calibrated, processor time", usage.processor_seconds / floor, "floors", most=3_000_000)


def protocol(folder, floor):
    command = (COMMAND, "size", reference_case("protocol-subjects"))
    measure(*command, "--trials", 200)  # compiles
    report("protocol-subjects, processor time", measure(*command).processor_seconds / floor, "floors", most=3_000_000)


def memory(folder, floor):
    (folder / "study.toml").write_text(study_text(), encoding="utf-8")
    usage = measure(COMMAND, "power", folder / "study.toml", "--trials", 10_000_000)
    report("Ten million trials, peak memory", usage.gigabytes, "GB", most=1)


def rows(folder, floor):
    rng = np.random.default_rng(1)
    for label, covariates in (("one coefficient", []), ("three coefficients", ["age", "sex"])):
        usages = []
        for count in (100_000, 1_000_000):
            frame = pd.DataFrame(rng.integers(2, size=(count, 4)), columns=["event", "trt", "site", "sex"])
            frame = frame.assign(time=rng.exponential(2, count).round(6), age=rng.normal(55, 9, count).round(4))
            frame.to_csv(folder / "big.csv", index_label="id")
            (folder / "big.toml").write_text(
                '[columns]\ntime = "time"\nevent = "event"\ntreatment = "trt"\nstrata = "site"\n'
                f'covariates = {covariates}\n[current]\nfile = "big.csv"\n',
                encoding="utf-8",
            )
            if not usages:
                measure(COMMAND, "fit", folder / "big.toml")  # compiles
            usages.append(measure(COMMAND, "fit", folder / "big.toml"))
        report(f"A fit of 100,000 rows, {label}", usages[0].seconds / floor, "floors")
        report("  1,000,000 rows against that", usages[1].seconds / usages[0].seconds, "times", most=12)
        report("  1,000,000 rows, peak memory", usages[1].gigabytes, "GB", most=2)


def curves(folder, _):
    study = tomllib.loads(reference_case("curve-dense").read_text(encoding="utf-8"))
    dense = study["historical"][0]["curves"][0] | {"file": SHARED / "data" / "curves" / "checkmate067.csv"}

    def smooth(points, subjects):
        """An exponential curve with censoring, every point of which is a step."""
        times, ticks = np.linspace(0, 36, points), np.arange(0, 37, 6)
        pd.DataFrame({"time": times, "survival": np.exp(-times / 20)}).to_csv(file := folder / f"{points}.csv")
        at_risk = (subjects * np.exp(-ticks / 20) * (1 - ticks / 40)).astype(int)
        return {"arm": "control", "file": file, "risk_times": ticks, "at_risk": at_risk}

    arms = {
        "dense": dense,
        "total": dense | {"events": 33},
        "base": smooth(5000, 5000),
        "points": smooth(50_000, 5000),
        "subjects": smooth(5000, 50_000),
        "both": smooth(50_000, 50_000),
    }
    best = best_times({name: partial(sb.read_curves, arm) for name, arm in arms.items()}, 5)
    report("A trace of 1,200 points, read and rebuilt", best["dense"] / best["floor"], "floors", most=100_000)
    report("  with a total of events to match", best["total"] / best["floor"], "floors", most=100_000)
    report("A trace of 5,000 points and subjects", best["base"] / best["floor"], "floors")
    for name, what in (("points", "points"), ("subjects", "subjects"), ("both", "points and subjects")):
        report(f"  ten times the {what}", best[name] / best["base"], "times", most=12)


def everyday(folder, _):
    """In seconds, from the command's start to its end, with the kernels compiled."""
    demo = Path(sb.__file__).parent / "cli" / "demo" / "demo.toml"
    (folder / "paper.toml").write_text(study_text(), encoding="utf-8")
    jobs = {
        "fit, the demo": ("fit", demo),
        "  with HTML and Word reports": ("fit", demo, "--out", folder / "fit", "--word"),
        "power, the paper's design": ("power", folder / "paper.toml"),
        "  a million trials": ("power", folder / "paper.toml", "--trials", 1_000_000),
        "power, the demo": ("power", demo),
        "size, the demo": ("size", demo),
    }
    for name, arguments in jobs.items():
        report(name, min(measure(COMMAND, *arguments).seconds for _ in range(2)), "s")


def explorer(folder, _):
    for control, floors in first_figures(folder).items():
        report(f"The demo's first figures after a change of {control}", floors, "floors", most=15_000)


PARTS = {
    part.__name__: part
    for part in (
        everyday,
        memory,
        size,
        protocol,
        rows,
        fits,
        curves,
        studies,
        rules,
        estimands,
        arms,
        weights,
        registries,
        trials,
        released_trials,
        robust_search,
        cliffs,
        forecasts,
        first_run,
        explorer,
        peers,
    )
}

if __name__ == "__main__":
    require_shared()
    measure(COMMAND, "demo", "--trials", 200)  # compiles
    print(f"survborrow {sb.__version__}, Python {platform.python_version()}, {platform.machine()}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            seconds = floor_seconds()
            print(f"\n{name} (a floor is {seconds * 1e6:.1f} µs)")
            PARTS[name](Path(scratch), seconds)
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
