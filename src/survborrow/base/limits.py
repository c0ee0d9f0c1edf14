"""The largest problems that are taken on, and the check of an integer argument."""

import numpy as np

from survborrow.base.errors import SurvborrowError

FILE_BYTES = 1_000_000_000
STUDY_BYTES = 10_000_000
TEMPLATE_BYTES = 100_000_000  # unpacked
ROWS = 5_000_000
COLUMNS = 10_000
CELLS_IN_FILE = 200_000_000
STRATA = 200
COEFFICIENTS = 100
INTERVALS = 100
HISTORICAL_SETS = 200
IMPUTATIONS = 200
SUBJECTS = 1_000_000
TRIALS = 100_000_000
DRAWS = 1_000_000
CRITERIA = 8
TREATED_ARMS = 8
SUBGROUPS = 30
LOOKS = 20
# Numbers held at once in one array: exposures, draws or per-trial results.
ARRAY_ENTRIES = 500_000_000


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise SurvborrowError(f"{what}: {count:,} is past the limit of {limit:,}. {remedy}")


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """The argument as an int. A whole float counts, since R passes 1 as 1.0; True does not."""
    number = value.item() if isinstance(value, np.generic) else value
    if isinstance(number, float) and number.is_integer():
        number = int(number)
    if (
        isinstance(number, int)
        and not isinstance(number, bool)
        and least <= number
        and (most is None or number <= most)
    ):
        return number
    bounds = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
    raise SurvborrowError(f"{name} must be a whole number{bounds}, got {value!r}.")
