"""Which of a file's sheets or data frames is meant."""

from collections.abc import Sequence

from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.base.notices import Notice
from survborrow.data.labels import key
from survborrow.data.settings import FileOptions
from survborrow.data.table import Table


def choose(tables: dict[str, Table], reading: FileOptions, wanted: Sequence[str], what: str) -> Table:
    """The one that was asked for, or the one with the most of the wanted columns."""
    names = list(tables)
    if reading.sheet is not None:
        chosen = [name for name in names if key(name) == key(reading.sheet)]
        if isinstance(reading.sheet, int):
            chosen = names[reading.sheet - 1 : reading.sheet] or chosen
        if not chosen:
            raise SurvborrowError(f"there is no {what} {reading.sheet!r}. {nearest(str(reading.sheet), names)}")
        return tables[chosen[0]]
    hits = {name: sum(map(tables[name].has, wanted)) for name in names if len(tables[name])}
    fitting = [name for name, count in hits.items() if count == max(hits.values())]
    if len(fitting) != 1:
        raise SurvborrowError(f"{len(fitting)} {what}s hold data: {listing(fitting)}. Choose one with sheet.")
    if len(hits) > 1:
        tables[fitting[0]].notices.append(
            Notice("sheet_chosen", f"{what} {fitting[0]!r} was read, as its columns fit best. See sheet.")
        )
    return tables[fitting[0]]
