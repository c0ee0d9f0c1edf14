"""The base of every result: plain values that can be saved as JSON and loaded again."""

import datetime
import math
import platform
import secrets
from collections.abc import Mapping
from typing import Annotated, Any

import numba
import numpy as np
import pandas as pd
import scipy
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from survborrow.base.commit import known_commit
from survborrow.base.limits import whole_number
from survborrow.base.notices import Notice, Topic
from survborrow.base.settings import ShortHelp
from survborrow.base.version import RESULTS_FORMAT, VERSION


def _finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


# JSON has no NaN or infinity.
Maybe = Annotated[float | None, BeforeValidator(_finite_or_none)]


class Record(BaseModel, metaclass=ShortHelp):
    # Before 2.10, pydantic warns of every field whose name starts with "model_".
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, protected_namespaces=())


class Provenance(Record):
    versions: dict[str, str]
    created: str
    seed: int
    settings: dict[str, Any]  # with every default filled in
    data: list[dict[str, Any]]  # each data set's file, hash and row counts
    study_file: str | None = None
    study_text: str | None = None
    commit: str | None = None  # of survborrow, where that is known


class DataRow(Record):
    data_set: str
    stratum: str
    arm: str
    subjects: int | None
    events: int
    time_at_risk: float


class PublishedRow(Record):
    data_set: str
    hazard_ratio: float
    interval: tuple[float, float]
    level: float
    sd: float  # of the log hazard ratio
    arm: str | None = None  # which of several it is of
    file: str | None = None  # of the table that it is a row of
    sha256: str | None = None


class Document(Record):
    """What every result has."""

    format: int = RESULTS_FORMAT
    kind: str
    notices: list[str]
    provenance: Provenance
    data: list[DataRow]
    time_unit: str | None
    published: list[PublishedRow] = Field(default_factory=list)
    notice_topics: dict[str, Topic] = Field(default_factory=dict)  # of the notices that concern less than the answer
    notice_codes: dict[str, str] = Field(default_factory=dict)

    @property
    def coded_notices(self) -> list[Notice]:
        """`notices`, each with its `code` and `topic`. The code is "" in results saved before there were codes."""
        return [Notice(self.notice_codes.get(text, ""), text, self.notice_topics.get(text)) for text in self.notices]

    def __eq__(self, other: object) -> bool:
        """By what is saved, so leaving out the draws and per-trial values."""
        return type(other) is type(self) and self.__dict__ == other.__dict__


def plain(value: Any) -> Any:
    """Settings as JSON values. An infinite bound becomes the text "inf"."""
    if isinstance(value, BaseModel):
        return plain(value.model_dump())
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def versions() -> dict[str, str]:
    libraries = {module.__name__: module.__version__ for module in (np, scipy, numba, pd)}
    return {"survborrow": VERSION, "python": platform.python_version(), **libraries}


def provenance(seed: int, settings: Mapping[str, Any], data: list[dict[str, Any]]) -> Provenance:
    created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return Provenance(
        versions=versions(),
        commit=known_commit(),
        created=created,
        seed=seed,
        settings=plain(settings),
        data=plain(data),
    )


def resolve_seed(seed: int | None) -> int:
    return secrets.randbelow(2**31) if seed is None else whole_number(seed, "seed", 0)


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """A generator for one purpose, so that no result depends on what else was asked for."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*purpose.encode(), index)))
