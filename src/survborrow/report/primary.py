"""A result as it would be under some of its priors alone, so that the primary one can lead."""

from collections.abc import Collection
from typing import Any, TypeVar

from survborrow.base.records import Document
from survborrow.base.text import joined
from survborrow.report.recorded import Recorded

R = TypeVar("R", bound=Document)
_BY_PRIOR = ("fits", "borrowed", "balance", "weighting")


def under_priors(record: R, priors: Collection[str]) -> R:
    """Rows that belong to no prior stay."""

    def kept(field: str, value: Any) -> Any:
        if field in _BY_PRIOR:
            return {name: own for name, own in value.items() if name in priors}
        if isinstance(value, list):
            return [row for row in value if getattr(row, "prior", None) in (None, *priors)]
        return value

    settings = record.provenance.settings
    settings = settings | {"priors": {name: own for name, own in settings["priors"].items() if name in priors}}
    provenance = record.provenance.model_copy(update={"settings": settings})
    return record.model_copy(update={field: kept(field, value) for field, value in record} | {"provenance": provenance})


def primary_alone(record: R) -> R:
    primary = Recorded(record).primary
    return under_priors(record, [primary]) if primary else record


def primary_and_unborrowed(record: R) -> R:
    """With the priors that borrow nothing, against which its gain is measured."""
    settings = Recorded(record)
    if not settings.primary:
        return record
    others = [name for name in settings.priors if name not in settings.informing]
    return under_priors(record, [settings.primary, *others])


def prior_label(name: str, settings: Recorded) -> str:
    return f"{name} (primary)" if name == settings.primary else name


def primary_sentence(settings: Recorded) -> list[str]:
    if not settings.primary:
        return []
    others = [f"“{name}”" for name in settings.priors if name != settings.primary]
    rest = f"{joined(others)} are sensitivity analyses" if others[1:] else f"{others[0]} is a sensitivity analysis"
    return [f"The primary analysis is that under “{settings.primary}”; {rest}."]
