"""The study file's keys as tables, from its schema."""

import json
from typing import Any

from survborrow.base.text import joined
from survborrow.study.schema import study_schema

_WORDS = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true or false"}
_LABEL = ["text", "number", "true or false"]


def _code(value: object) -> str:
    return f"`{json.dumps(value, ensure_ascii=False).replace('.0,', ',').replace('.0]', ']').removesuffix('.0')}`"


def _forms(schema: dict[str, Any]) -> list[str]:
    """What a key takes."""
    if "anyOf" in schema:
        forms = [form for option in schema["anyOf"] for form in _forms(option)]
        return ["label"] if forms == _LABEL else list(dict.fromkeys(forms))
    if "enum" in schema or "const" in schema:
        return [_code(value) for value in schema.get("enum") or [schema["const"]]]
    if schema.get("type") == "array":
        return ["pair" if len(schema.get("prefixItems", ())) == 2 else "list"]
    return [_WORDS.get(schema.get("type", ""), "table")]


class KeyTables:
    """Those of one page. A key that several tables share is described in the first, and named in the others."""

    def __init__(self) -> None:
        self._described: set[tuple[str, str, str]] = set()

    def table(self, names: list[str]) -> str:
        schema = study_schema()
        tables = [schema if name == "StudyFile" else schema["$defs"][name] for name in names]
        rows = [("Key", "Takes", "Default", "Meaning"), ("---",) * 4]
        rows += [row for table in tables for row in self._rows(table)]
        return "\n".join("|".join(["", *(f" {cell} " if cell else " " for cell in row), ""]) for row in rows)

    def _rows(self, table: dict[str, Any]) -> list[tuple[str, ...]]:
        rows, above = list[tuple[str, ...]](), []
        for name, key in table["properties"].items():
            default = "required" if name in table.get("required", ()) else ""
            default = _code(key["default"]) if "default" in key else default
            if name == "kind":
                rows.append(("**`kind`**", f"**{_forms(key)[0]}**", "", key["description"]))
            elif (name, default, key["description"]) in self._described:
                above.append(f"`{name}`")
            else:
                self._described.add((name, default, key["description"]))
                rows.append((f"`{name}`", ", ".join(_forms(key)), default, key["description"]))
        if above:
            listed = joined(above) if len(above) < 6 else f"the {len(above)} keys from {above[0]} to {above[-1]}"
            rows.append(("", "", "", f"Also {listed}, as above."))
        return rows
