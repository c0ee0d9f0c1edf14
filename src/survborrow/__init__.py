"""Design and analyse time-to-event trials that borrow from earlier trials.

The names in `__all__` and those of `survborrow.compat` are supported. Every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING

from survborrow.base.version import VERSION

if TYPE_CHECKING:
    from survborrow.api import balance, fit, power, predict, read_curves, read_summary, read_trial, simulate_trial, size
    from survborrow.base.errors import SurvborrowError
    from survborrow.base.notices import Notice
    from survborrow.data.settings import Columns
    from survborrow.data.trial import Trial
    from survborrow.design.design import Design
    from survborrow.design.flow import Exponential, Piecewise, Uniform
    from survborrow.design.scenarios import (
        DefaultAlternative,
        DefaultNull,
        DrawsScenario,
        NormalScenario,
        PointScenario,
        TruncatedScenario,
    )
    from survborrow.model.hypothesis import Hypothesis
    from survborrow.model.settings import Model
    from survborrow.planning.settings import Search
    from survborrow.priors.commensurate import CommensuratePrior
    from survborrow.priors.hierarchical import HierarchicalPrior
    from survborrow.priors.mixture import MixturePrior
    from survborrow.priors.none import NoBorrowing
    from survborrow.priors.normalized import NormalizedPowerPrior
    from survborrow.priors.optimal_a0 import optimal_a0_beta
    from survborrow.priors.power import PowerPrior
    from survborrow.results import BalanceResult, FitResult, PowerResult, PredictionResult, SizeResult, load_results
    from survborrow.runs import Study, read_study

__version__ = VERSION
__all__ = [
    "BalanceResult",
    "Columns",
    "CommensuratePrior",
    "DefaultAlternative",
    "DefaultNull",
    "Design",
    "DrawsScenario",
    "Exponential",
    "FitResult",
    "HierarchicalPrior",
    "Hypothesis",
    "MixturePrior",
    "Model",
    "NoBorrowing",
    "NormalScenario",
    "NormalizedPowerPrior",
    "Notice",
    "Piecewise",
    "PointScenario",
    "PowerPrior",
    "PowerResult",
    "PredictionResult",
    "Search",
    "SizeResult",
    "Study",
    "SurvborrowError",
    "Trial",
    "TruncatedScenario",
    "Uniform",
    "balance",
    "fit",
    "load_results",
    "optimal_a0_beta",
    "power",
    "predict",
    "read_curves",
    "read_study",
    "read_summary",
    "read_trial",
    "simulate_trial",
    "size",
]

# Imported on first use, so that the command's help needs none of the numerical libraries.
_HOMES = (
    "base.errors",
    "base.notices",
    "data.settings",
    "data.trial",
    "model.settings",
    "priors.commensurate",
    "priors.hierarchical",
    "priors.mixture",
    "priors.none",
    "priors.normalized",
    "priors.optimal_a0",
    "priors.power",
    "planning.settings",
    "design.design",
    "design.flow",
    "design.scenarios",
    "api",
    "results",
    "runs",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home in _HOMES if name in __all__ else ():
            if name in (found := vars(importlib.import_module(f"survborrow.{home}"))):
                globals()[name] = found[name]
                return found[name]
        if name == "compat":
            return importlib.import_module("survborrow.compat")
        raise AttributeError(f"module 'survborrow' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
