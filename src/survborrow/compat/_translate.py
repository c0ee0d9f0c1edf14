"""BayesPPDSurv's arguments as this library's data sets and settings."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survborrow import api
from survborrow.analysis.review import NO_REVIEW
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.limits import whole_number
from survborrow.base.text import counted
from survborrow.data.labels import distinct
from survborrow.data.trial import Trial
from survborrow.model.settings import Model
from survborrow.priors.mixture import HISTORY_UNUSED, MixturePrior
from survborrow.priors.normalized import NormalizedPowerPrior

VAGUE = 1e-5
DRAWS, BURN_IN = 10_000, 250
_LEAST = {"nMC": 1, "nBI": 0, "N": 1, "n_events": 1, "n_subjects": 1}


def numbers(value: Any, name: str, dimensions: int = 1) -> Floats:
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise SurvborrowError(f"{name} must hold numbers.") from None
    if value is None or array.ndim > 2 or (dimensions == 1 and array.size != max(array.shape)):
        raise SurvborrowError(f"{name} must be a {'vector' if dimensions == 1 else 'matrix'} of numbers.")
    return array.ravel() if dimensions == 1 else array


def columns_of(value: Any, name: str) -> Floats:
    """A matrix, of which a vector is the one column."""
    matrix = numbers(value, name, 2)
    return matrix[:, None] if matrix.ndim == 1 else matrix


def choice(value: Any, name: str, choices: Mapping[str, str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise SurvborrowError(f"{name} must be one of {listing(choices)}, got {value!r}.")
    return choices[value]


def coefficient_names(count: int) -> list[str]:
    return ["treatment", *(f"x{j + 1}" for j in range(1, count))]


def trial(data: Any, name: str | None) -> Trial:
    if not isinstance(data, Mapping) or set(data) != {"time", "event", "X", "S"}:
        raise SurvborrowError("Each historical data set must be a dict of exactly time, event, X and S.")
    x = columns_of(data["X"], "X")
    columns = {own: numbers(data[own], own) for own in ("time", "event", "S")}
    if any(len(column) != len(x) for column in columns.values()):
        raise SurvborrowError(
            f"{name or 'The current trial'}: time, event, X and S must have one entry for each subject."
        )
    names = coefficient_names(x.shape[1])
    frame = pd.DataFrame(columns | dict(zip(names, x.T, strict=True)))
    used = {"time": "time", "event": "event", "treatment": "treatment", "strata": "S", "covariates": names[1:]}
    return api.read_trial(frame, used, name=name)


class Call:
    """One call's data, and a list of whatever it was given that has no effect."""

    def __init__(self, given: Mapping[str, Any], current: Trial | None = None) -> None:
        # The settings check these too, but under names that an R user would not know.
        for name, least in _LEAST.items():
            if np.isscalar(given.get(name)):
                whole_number(given[name], name, least)
        self.given, self.current, self.notices = given, current, list[str]()
        sets = [given["historical"]] if isinstance(given["historical"], Mapping) else given["historical"] or []
        self.historical = [trial(data, f"historical{i + 1}") for i, data in enumerate(sets)]
        data = [own for own in (current, *self.historical) if own is not None]
        labels = [level for own in data for level in own.stratum.levels]
        self.intervals = numbers(given["n_intervals"], "n_intervals")
        for count in np.array(given["n_intervals"], dtype=object).flat:
            whole_number(count, "n_intervals", 1)
        if not data and given.get("s_samples") is not None:
            labels = numbers(given["s_samples"], "s_samples").tolist()
        self.strata = distinct(labels) or ("1",)
        if len(self.intervals) != len(self.strata):
            raise SurvborrowError(f"n_intervals needs one number for each stratum: {listing(self.strata)}.")
        self.size = (
            1 + len(data[0].covariates)
            if data
            else columns_of(given.get("samp_prior_beta"), "samp_prior_beta").shape[1]
        )
        self.cells = int(self.intervals.sum())
        self.shared = bool(given.get("shared_blh", False))

    def unused(self, defaults: Mapping[str, Any], why: str) -> None:
        for name, default in defaults.items():
            value = self.given.get(name, default)
            if value is not default and (default is None or np.any(np.asarray(value) != default)):
                self.notices.append(f"{name} has no effect: {why}.")

    def vector(self, name: str, length: int, default: float = 0.0) -> list[float]:
        """Like R's `rep(x, 50)`, a constant vector of any length stands for that value throughout."""
        values = numbers(self.given.get(name, default), name)
        if len(set(values)) == 1:
            return [float(values[0])] * length
        if len(values) < length:
            raise SurvborrowError(f"{name} has {counted(len(values), 'value')}, but needs {length}.")
        if len(values) > length:
            self.notices.append(f"{name} has {counted(len(values), 'value')}; only the first {length} are used.")
        return list(values[:length].tolist())

    def _partition(self) -> dict[str, Any]:
        if self.given["change_points"] is None:
            return {"intervals": dict(zip(self.strata, self.intervals, strict=True))}
        points = [numbers([] if own is None else own, "change_points") for own in self.given["change_points"]]
        if [len(point) + 1 for point in points] != self.intervals.tolist():
            raise SurvborrowError("change_points needs one vector for each stratum, one shorter than its n_intervals.")
        return {"change_points": dict(zip(self.strata, points, strict=True))}

    def _hazard_prior(self, prefix: str) -> dict[str, Any]:
        kinds = {"Gamma": "gamma", "Log-normal": "lognormal", "Improper": "improper"}
        kind, names = (
            choice(self.given.get("prior_lambda", "Gamma"), "prior_lambda", kinds),
            [f"{prefix}_hp1", f"{prefix}_hp2"],
        )
        if kind == "improper":
            self.unused(dict.fromkeys(names, VAGUE), 'prior_lambda is "Improper"')
            return {"kind": kind}
        values = [self.vector(name, self.cells, VAGUE) for name in names]
        keys = ("shape", "rate") if kind == "gamma" else ("mean", "sd")
        return {"kind": kind} | {
            key: own if len(set(own)) > 1 else own[0] for key, own in zip(keys, values, strict=True)
        }

    def _beta_prior(self) -> dict[str, Any]:
        if (
            choice(self.given.get("prior_beta", "Normal"), "prior_beta", {"Normal": "normal", "Uniform": "flat"})
            == "flat"
        ):
            self.unused({"prior_beta_mean": 0, "prior_beta_sd": 1000}, 'prior_beta is "Uniform"')
            return {"kind": "flat"}
        return {
            "kind": "normal",
            "mean": self.vector("prior_beta_mean", self.size),
            "sd": self.vector("prior_beta_sd", self.size, 1000),
        }

    def _slice(self) -> dict[str, Any]:
        """The vectors run over β, then λ, then λ0 where the function has it."""
        blocks = ["hazard", "historical_hazard"][: 1 + ("prior_lambda0_hp1" in self.given and not self.shared)]
        options: dict[str, Any] = {}
        for name, suffix in (("lower_limits", "lower"), ("upper_limits", "upper"), ("slice_widths", "width")):
            if self.given[name] is not None:
                values = self.vector(name, self.size + len(blocks) * self.cells)
                options[f"beta_{suffix}"] = values[: self.size]
                for block, own in zip(blocks, np.maximum(values[self.size :], 0).reshape(len(blocks), -1), strict=True):
                    options[f"{block}_{suffix}"] = own if len(set(own)) > 1 else own[0]
        return options

    def model(self, *, simulating: bool = False, engine: bool = True) -> Model:
        settings: dict[str, Any] = self._partition() | {
            "shared_baseline": self.shared,
            "beta_prior": self._beta_prior(),
            "hazard_prior": self._hazard_prior("prior_lambda"),
        }
        if self.shared:
            self.unused(dict.fromkeys(("prior_lambda0_hp1", "prior_lambda0_hp2"), VAGUE), "the baseline is shared")
        else:
            settings["historical_hazard_prior"] = self._hazard_prior("prior_lambda0")
        if engine and (options := self._slice()):
            return Model(
                **settings,
                engine="slice",
                draws=self.given["nMC"],
                slice=options | {"burn_in": self.given["nBI"], "chains": 1},
            )
        self.unused({"nBI": BURN_IN}, "the exact engine needs no burn-in")
        if simulating:
            self.unused({"nMC": DRAWS}, "the exact engine computes each trial's probability without sampling")
        return Model(**settings, draws=DRAWS if simulating else self.given["nMC"])

    def normalized_prior(self) -> NormalizedPowerPrior:
        shapes = (self.vector(f"prior_a0_shape{i}", len(self.historical)) for i in (1, 2))
        return NormalizedPowerPrior(a0_beta=tuple(zip(*shapes, strict=True)))

    def random_a0_prior(self) -> NormalizedPowerPrior | MixturePrior:
        if self.given["prior_beta_mvn"] is None:
            return self.normalized_prior()
        self.unused({"prior_a0_shape1": 1, "prior_a0_shape2": 1}, "prior_beta_mvn already stands for the prior")
        if any(len(component) != 3 for component in self.given["prior_beta_mvn"]):
            raise SurvborrowError("Each element of prior_beta_mvn needs a mean, a covariance and a weight.")
        components: Any = [
            {"mean": numbers(mean, "a mean"), "covariance": columns_of(covariance, "a covariance"), "weight": weight}
            for mean, covariance, weight in self.given["prior_beta_mvn"]
        ]
        return MixturePrior(components=components)

    def pool(self) -> pd.DataFrame | None:
        given = self.given
        if self.historical:
            self.unused({"x_samples": None, "s_samples": None}, "covariates and strata are resampled from history")
            return None
        x = np.empty((1, 0)) if given["x_samples"] is None else columns_of(given["x_samples"], "x_samples")
        if x.shape[1] == self.size:
            self.notices.append(
                "The first column of x_samples is taken as the treatment, which rand_prob allocates anew."
            )
            x = x[:, 1:]
        if x.shape[1] != self.size - 1:
            raise SurvborrowError(
                f"With no history, x_samples needs the {self.size - 1} covariates of samp_prior_beta."
            )
        strata = np.ones(1) if given["s_samples"] is None else numbers(given["s_samples"], "s_samples")
        x, strata = side_by_side([x, strata[:, None]], np.random.default_rng(0), shuffle=True)
        return pd.DataFrame(x, columns=coefficient_names(self.size)[1:]).assign(stratum=strata[:, 0])

    def warn(self, notices: list[str]) -> list[str]:
        """Say it at the user's line, two frames above the caller."""
        # These two are about things that the R functions neither return nor let the user choose.
        relevant = [notice for notice in notices if not notice.endswith((NO_REVIEW, HISTORY_UNUSED))]
        for notice in (everything := [*self.notices, *relevant]):
            warnings.warn(notice, stacklevel=4)
        return everything


def side_by_side(matrices: list[Floats], rng: np.random.Generator, *, shuffle: bool = False) -> list[Floats]:
    """Matrices repeated to one length. Those of equal length stay paired, unless `shuffle` parts them."""
    lengths = {len(matrix) for matrix in matrices}
    if 0 in lengths:
        raise SurvborrowError("A matrix of samples has no rows.")
    if len(lengths - {1}) < 2 and not shuffle:
        return [np.resize(matrix, (max(lengths), matrix.shape[1])) for matrix in matrices]
    common = math.lcm(*lengths)
    rows = common * (100_000 // common) or max(100_000, *lengths)
    orders = {length: rng.permutation(rows) % length for length in sorted(lengths)}
    return [matrix[rng.permutation(orders[len(matrix)]) if shuffle else orders[len(matrix)]] for matrix in matrices]
