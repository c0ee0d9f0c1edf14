"""Values that look like a code for "not known", and that stand apart as a long tail does not."""

import datetime
import re

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.base.notices import Notice
from survborrow.data.labels import key, label
from survborrow.data.table import Table

_CODES = np.array(
    [99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99]
    + [int(digit * width + last) for width in range(2, 10) for digit, last in ("77", "88", "99", "98", "97")]
)
_APART, _FAR_APART, _ANY_VALUE_APART = 1.3, 10, 200  # times the next value down: a code, a round number, anything
_FEWEST_ROWS = 6  # below this, any value may lie apart
_HEAP = 4  # times as many rows as any value nearby
_YEAR = 365.25
_USUAL_YEARS = (datetime.date(1905, 1, 1).toordinal(), datetime.date(2098, 12, 31).toordinal())
_ORIGINS = [datetime.date(year, 1, 1).toordinal() for year in (1960, 1970)]  # day 0 in SAS and in R
_MARKER = re.compile(
    r"[\[<(#]*(n\.?/?a\.?|nan|null|nil|n/?[dk]|unk|unknown|missing|miss|blank|(no|missing) (data|value)|-9+|9{3,}"
    r"|not (available|applicable|known|reported|recorded|done|collected|evaluated|specified))[\]>)!]*"
    r"|[-–—?*._]+|\.[a-z]"
)


def looks_missing(text: str) -> bool:
    return bool(_MARKER.fullmatch(key(text)))


def _remedy(markers: list[str]) -> str:
    listed = ", ".join(f'"{marker}"' for marker in markers[:3])
    return f"If it stands for no value, correct it or add {listed} to missing_values."


def _codes_apart(values: Floats, rows: int) -> Flags:
    """Among distinct values in order, the codes that lie well beyond all the others."""
    coded = np.isin(np.abs(values), _CODES)
    if (~coded).sum() < 2 or rows < _FEWEST_ROWS:
        return np.zeros_like(coded)
    others = values[~coded]
    return coded & ((np.abs(values) > _APART * np.abs(others).max()) | ((values < 0) & (others[0] >= 0)))


def _heaped(values: Floats, counts: np.ndarray) -> Flags:
    """Codes among the real values, held by far more rows than their neighbours."""
    heaped = np.zeros(len(values), dtype=bool)
    for i in np.flatnonzero(np.isin(values, _CODES) & (values > 100)):
        nearby = np.append(counts[max(i - 10, 0) : i], counts[i + 1 : i + 11])
        heaped[i] = counts[i] >= _HEAP * nearby.max(initial=1)
    return heaped


def _beyond_a_gulf(values: Floats) -> Flags:
    """The few largest values, if nothing leads up to them."""
    for i in range(max(len(values) - 5, 10), len(values)):
        is_round = values[i] >= 1000 and values[i] % 100 == 0
        if values[i] > (_FAR_APART if is_round else _ANY_VALUE_APART) * values[i - 1]:
            return np.arange(len(values)) >= i
    return np.zeros(len(values), dtype=bool)


def _note_numbers(table: Table, name: str, numbers: Floats, odd: Floats) -> None:
    if len(odd):
        rows, shown = np.isin(numbers, odd), list(map(label, odd))
        table.notices.append(
            Notice(
                "placeholder",
                f"column {name!r} has {', '.join(shown[:3])} in {table.describe_rows(rows)}, which looks like a "
                f"placeholder but was used as it is; the other values reach {numbers[~rows].max():.6g}. "
                f"{_remedy(shown)}",
            )
        )


def note_placeholder_times(table: Table, name: str, times: Floats, days_since: str | None = None) -> None:
    values, counts = np.unique(times, return_counts=True)
    if days_since is None:
        odd = _codes_apart(values, len(times)) | _heaped(values, counts) | _beyond_a_gulf(values)
        _note_numbers(table, name, times, values[odd] if not odd.all() else values[:0])
    elif (rows := np.isin(times, values[_beyond_a_gulf(values)])).any():
        table.notices.append(
            Notice(
                "placeholder",
                f"from {days_since!r} to {name!r} is {times[rows].min():,.0f} days or more in "
                f"{table.describe_rows(rows)}, and at most {times[~rows].max():,.0f} in the others. If a date there "
                "is a placeholder, correct it.",
            )
        )


def note_placeholder_numbers(table: Table, name: str, numbers: Floats) -> None:
    values = np.unique(numbers)
    odd = _codes_apart(values, len(numbers))
    if len(values) > 2:  # a score or a code has 9 or −9 for the purpose
        odd[-1] |= values[-1] == 9 and values[-2] <= 4 and not (values % 1).any()
        odd[0] |= values[0] == -9 and values[1] >= 0
    _note_numbers(table, name, numbers, values[odd])


def note_placeholder_dates(table: Table, name: str, days: Floats, starts: Floats) -> bool:
    """Whether any looks like one. `starts` show when the trial really ran, even if most `days` are placeholders."""

    def unusual(own: Floats) -> Flags:
        return (own < _USUAL_YEARS[0]) | (own > _USUAL_YEARS[1]) | np.isin(own, _ORIGINS)

    usual = np.append(days, starts)
    usual = usual[~unusual(usual)]
    if not len(days) or not len(usual):  # all shifted into another century, to hide who is who
        return False
    odd = unusual(days) & ((days < usual.min() - 5 * _YEAR) | (days > usual.max() + 5 * _YEAR))
    low, high = np.quantile(usual, [0.05, 0.95], method="nearest")
    reach = max(20 * _YEAR, 3 * (high - low))
    odd |= ~unusual(days) & ((days < low - reach) | (days > high + reach))
    if odd.any():
        cells = table.column(name)[odd].drop_duplicates()
        shown = [cell.strip() if isinstance(cell, str) else label(cell).split()[0] for cell in cells]
        table.notices.append(
            Notice(
                "placeholder",
                f"column {name!r} has {', '.join(shown[:3])} in {table.describe_rows(odd)}, far from the trial's other "
                f"dates. It looks like a placeholder but was used as it is. {_remedy(shown)}",
            )
        )
    return bool(odd.any())


def note_marker_levels(table: Table, name: str, *, labels_only: bool = False) -> None:
    """Levels, or labelled codes, that read as "no value" but enter the model like any other."""
    meanings = table.about(name).labels if labels_only else table.meanings(name)
    codes = [code for code, text in meanings.items() if looks_missing(text)]
    if codes and (rows := table.matches(name, codes, labelled=False)).any():
        found = table.rows(rows)
        table.notices.append(
            Notice(
                "placeholder",
                f"column {name!r} has {found.describe_values(name)} in {table.describe_rows(rows)}, which looks like a "
                f"missing value but was used as a real one. {_remedy(list(found.meanings(name)))}",
            )
        )
