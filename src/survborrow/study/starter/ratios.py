"""A first study file for a table of published hazard ratios."""

import re

from survborrow.data.subjects import letters
from survborrow.data.table import Table
from survborrow.study.starter.draft import quoted

_NAMES = {
    "name": r"(study|trial|author|name|label|source).*",
    "hazard_ratio": r"hr|hazardratio|estimate",
    "lower": r"(hr|ci)?(low|lower|lcl|lci|ll)(ci|cl|limit|95)?",
    "upper": r"(hr|ci)?(up|upper|high|ucl|uci|ul)(ci|cl|limit|95)?",
    "log_hr": r"(log|ln)hr|te|yi",
    "se": r"se|se(log|ln)hr|sete|sei|stderr",
}


def ratio_study(table: Table, file: str, sheet: str | None) -> list[str] | None:
    """None unless the columns are named as those of such a table are."""
    found = {
        key: name for key, pattern in _NAMES.items() for name in table.names if re.fullmatch(pattern, letters(name))
    }
    ways = (("name", "hazard_ratio", "lower", "upper"), ("name", "log_hr", "se"))
    if (keys := next((own for own in ways if found.keys() >= set(own)), None)) is None:
        return None
    columns = ", ".join(f"{key} = {quoted(found[key])}" for key in keys)
    return [
        "# Check every GUESS, then run survborrow fit on this file. Add [current] and [columns] for a new trial.",
        "format = 1",
        "seed = 1",
        "",
        "[[historical]]",
        f"file = {quoted(file)}",
        *([f"sheet = {quoted(sheet)}"] if sheet else []),
        f"ratios = {{ {columns} }}  # GUESS: one study a row, treated against control, with 95% intervals",
        "",
        "[priors.studies]",
        'kind = "hierarchical"',
        "robust_weight = 0.2  # GUESS",
    ]
