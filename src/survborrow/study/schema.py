"""The study file's JSON Schema, from which editors complete and check its keys."""

import json
import math
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from survborrow.analysis.resolution import about
from survborrow.base.descriptions import described_keys, summary_of
from survborrow.base.errors import SurvborrowError
from survborrow.base.files import write_atomically
from survborrow.base.settings import OneOrMore
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.formats.packing import read_bytes
from survborrow.data.settings import as_label, as_verbatim
from survborrow.design.over_time import as_one_table
from survborrow.design.scenarios import DrawsScenario, as_columns
from survborrow.study.file import DRAWS_FILE_KEY, StudyFile

_TITLE = "survborrow study file"
_TEXT = {"type": "string"}


def _either(*options: JsonSchemaValue) -> JsonSchemaValue:
    return {"anyOf": list(options)}


def _list_of(item: JsonSchemaValue) -> JsonSchemaValue:
    return {"type": "array", "items": item}


class _AsWritten(GenerateJsonSchema):
    """pydantic describes a setting as it is held. A file may write it in more ways, and TOML has no null."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        return _either(*map(self.generate_inner, schema["choices"].values()))

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        held, converter = self.generate_inner(schema["schema"]), schema["function"]["function"]
        if converter is OneOrMore.func:
            return _either(held["items"], held)
        if converter in (as_label, as_verbatim):
            return _either(_TEXT, {"type": "number"}, {"type": "boolean"})
        if converter is as_one_table:
            return _either(held, _list_of(held))
        if converter is as_columns:
            return _either(held, _list_of({"type": "number"}))
        return held

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        default = schema.get("default")
        if default in (None, "", (), -math.inf, math.inf, (-math.inf, math.inf)):  # JSON has no infinity
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        table, kind = super().model_schema(schema), schema["cls"]
        keys, descriptions = table["properties"], described_keys(kind)
        if issubclass(kind, PublishedCurve):  # a row as journals print it
            keys["at_risk"] = _either(keys["at_risk"], _TEXT, _list_of(_TEXT))
        if kind is DrawsScenario:
            keys["file"], descriptions["file"], table["required"] = dict(_TEXT), DRAWS_FILE_KEY, []
        if "kind" in keys:
            keys["kind"] = {"enum": [keys["kind"]["const"]]}
            descriptions = {"kind": summary_of(kind)} | descriptions
            table["required"] = ["kind", *table.get("required", [])]
        table["properties"] = {key: keys[key] | {"description": text} for key, text in descriptions.items()}
        return table | {"description": summary_of(kind)}

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        """Where one value may stand for a list, a limit on its length is not one on a text's."""
        described = super().generate_inner(schema)
        if "anyOf" in described:
            return {word.replace("Length", "Items"): value for word, value in described.items()}
        return described

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        """The keys stay in the order in which they are described."""
        return value


def study_schema() -> JsonSchemaValue:
    """It passes whatever has the right keys and types. Only reading the file shows whether they fit together."""
    schema = StudyFile.model_json_schema(schema_generator=_AsWritten)
    tables = dict(sorted(schema.pop("$defs").items()))  # they come in the order in which they were first used
    del schema["title"]
    return {"$schema": _AsWritten.schema_dialect, "title": _TITLE, **schema, "$defs": tables}


def schema_json() -> str:
    return json.dumps(study_schema(), indent=1, allow_nan=False) + "\n"


def write_schema(path: Path) -> None:
    """It replaces the schema of another version, and no other file."""
    with about(str(path)):
        if path.exists() and f'"title": "{_TITLE}"'.encode() not in read_bytes(path)[:200]:
            raise SurvborrowError("this file is not survborrow's schema, so it is not replaced. Choose another name.")
    write_atomically(path, schema_json().encode())
