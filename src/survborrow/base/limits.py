"""Limits on the size of a problem, checked before anything large is allocated."""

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
HISTORICAL_SETS = 50
SUBJECTS = 1_000_000
TRIALS = 100_000_000
DRAWS = 1_000_000
LOOKS = 20
# Numbers held at once in one array: exposures, draws or per-trial results.
ARRAY_ENTRIES = 500_000_000


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise SurvborrowError(f"{what}: {count:,} is past the limit of {limit:,}. {remedy}")
