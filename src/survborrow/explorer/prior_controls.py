"""The priors to choose from, and the controls of each one's strength."""

from collections.abc import Callable, Iterator
from typing import Any

from survborrow.explorer.controls import Control, Refused, Values, around
from survborrow.explorer.start import Tables, free_name
from survborrow.priors.base import Prior
from survborrow.priors.commensurate import CommensuratePrior
from survborrow.priors.hierarchical import HierarchicalPrior
from survborrow.priors.none import NoBorrowing
from survborrow.priors.normalized import NormalizedPowerPrior
from survborrow.priors.power import PowerPrior
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.study.chosen import prior_table
from survborrow.study.file import StudyFile

_KEYS = {"shape1": "a0_beta", "shape2": "a0_beta", "tolerable": "tolerable_difference", "tau": "tau.scale"}


def _offered(settings: StudyFile) -> dict[str, Prior]:
    """The file's own priors, those that borrow first; and one of each kind that it lacks, weighted as they are."""
    priors: dict[str, Prior] = dict(sorted(settings.priors.items(), key=lambda named: not named[1].informs))
    weighting = next((prior.weighted_by for prior in priors.values()), None)
    usual = [PowerPrior(a0=0.5), NormalizedPowerPrior(), CommensuratePrior(), HierarchicalPrior()]
    others = [own.but(weighting=weighting) for own in usual if settings.historical]
    for prior in [*others, NoBorrowing()]:
        if not any(own.kind == prior.kind for own in priors.values()):
            priors[free_name(prior.kind, list(priors))] = prior
    return dict(sorted(priors.items(), key=lambda named: not named[1].informs))


def _strength(option: str, name: str, prior: Prior) -> Iterator[Control]:
    def is_chosen(values: Values) -> bool:
        return bool(values["prior"] == option)

    def control(key: str, label: str, value: float, slider: Any, change: Callable[[Any, Any], Any]) -> Control:
        def write(tables: Tables, values: Values) -> None:
            table = tables["priors"][name]
            tables["priors"][name] = prior_table(change(type(prior)(**table), values[f"{key}-{option}"]))

        kind: Any = "share" if key in ("a0", "robust_weight") else "number"
        sets = [f"priors.{name}.{_KEYS.get(key, key)}", *([f"priors.{name}.tau"] * isinstance(stated.get(key), float))]
        return Control(f"{key}-{option}", label, value, write, slider, kind, applies=is_chosen, sets=sets)

    def fixed(note: str) -> Control:
        return Control(f"strength-{option}", "Strength", note=note, applies=is_chosen)

    stated = dict(prior)
    if isinstance(a0 := stated.get("a0"), float):
        yield control("a0", "a0, history's weight", a0, (0, 1, 0.01), lambda own, value: own.but(a0=value))
    elif a0 is not None:
        yield fixed("The study file gives each data set its own a0. Change them there.")
    if isinstance(shapes := stated.get("a0_beta"), tuple) and isinstance(shapes[0], float):
        first, second = (
            (lambda own, v: own.but(a0_beta=(v, own.a0_beta[1]))),
            (lambda own, v: own.but(a0_beta=(own.a0_beta[0], v))),
        )
        yield control("shape1", "a0's first shape (borrows more)", shapes[0], (0.5, 10, 0.5), first)
        yield control("shape2", "a0's second shape (borrows less)", shapes[1], (0.5, 10, 0.5), second)
    elif tolerable := stated.get("tolerable_difference"):
        yield control(
            "tolerable",
            "Tolerable difference",
            tolerable,
            around(tolerable),
            lambda own, value: own.but(tolerable_difference=value),
        )
    elif shapes is not None:
        yield fixed("The study file gives each data set its own a0_beta. Change them there.")
    for key, label, slider in (
        ("tau", "Scale of τ (borrows less)", (0.01, 1, 0.01)),
        ("robust_weight", "Robust weight (borrows less)", (0, 0.95, 0.01)),
    ):
        if (value := prior.setting(key)) is not None:
            yield control(key, label, value, slider, lambda own, value, key=key: own.with_setting(key, value))  # type: ignore[misc]
    if prior.replaces_beta_prior:
        yield fixed("The study file states this prior's components. Change them there.")


def _refuse_a_setting_that_it_lacks(prior: Prior, calibrate: str) -> None:
    has_it = prior.calibrates_a0 if calibrate == "a0" else prior.setting(calibrate) is not None
    if calibrate in TUNING_WORDS and not has_it:
        lacking = {"a0": "fixed a0", "robust_weight": "robust weight", "tau": "τ"}[calibrate]
        raise Refused({"calibrate": f"This prior has no {lacking} to calibrate. The threshold suits any prior."})


def prior_controls(settings: StudyFile) -> list[Control]:
    offered = _offered(settings)
    names: dict[str, str] = {}  # by option. An option is named by its kind, and so means the same for other data
    for name, prior in offered.items():
        names[free_name(prior.kind, [own.replace("_", " ") for own in names]).replace(" ", "_")] = name
    plain = next(name for name, prior in offered.items() if not prior.informs)

    def write(tables: Tables, values: Values) -> None:
        """The chosen prior, beside no borrowing unless there is a single arm."""
        compared = [plain] if values["treated_share"] != 1 else []
        tables["priors"] = {name: prior_table(offered[name]) for name in (*compared, names[values["prior"]])}
        _refuse_a_setting_that_it_lacks(offered[names[values["prior"]]], values["calibrate"])

    options = {
        option: name if name == offered[name].kind else f"{name} ({offered[name].kind})"
        for option, name in names.items()
    }
    lone = not any(prior.informs for prior in settings.priors.values())
    stated = [key for key, name in names.items() if name in settings.priors and (lone or offered[name].informs)]
    note = "The study has no history to borrow from." if not any(own.informs for own in offered.values()) else ""
    kinds = [f"priors.{name}.kind" for name in offered]
    return [
        Control("prior", "Prior", next(iter(names)), write, options=options, note=note, stated=stated, sets=kinds),
        *(control for option, name in names.items() for control in _strength(option, name, offered[name])),
    ]
