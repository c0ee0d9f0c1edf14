"""Results to JSON and back."""

import json
from pathlib import Path

from pydantic import ValidationError

from survborrow.analysis.records import BalanceRecord, FitRecord
from survborrow.base.errors import SurvborrowError
from survborrow.base.records import Document
from survborrow.base.settings import explain
from survborrow.base.version import RESULTS_FORMAT
from survborrow.data.formats.packing import read_bytes
from survborrow.data.formats.text import decode
from survborrow.planning.records import PowerRecord, PredictionRecord
from survborrow.planning.sample_size.records import SizeRecord

RESULTS_FILE, REPORT_FILE, WORD_FILE = "results.json", "report.html", "report.docx"
CHECK_FOLDER = "check"
_KINDS: dict[str, type[Document]] = {
    "fit": FitRecord,
    "power": PowerRecord,
    "size": SizeRecord,
    "predict": PredictionRecord,
    "balance": BalanceRecord,
}


def to_json(record: Document) -> str:
    return json.dumps(record.model_dump(mode="json"), allow_nan=False)


def read_record(path: Path) -> Document:
    try:
        document = json.loads(decode(read_bytes(path))[0])
    except SurvborrowError as error:
        raise SurvborrowError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise SurvborrowError(f"{path}: this is not a results file: {error}.") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > RESULTS_FORMAT:
        raise SurvborrowError(
            f"{path}: the results have format {version}, newer than this version's {RESULTS_FORMAT}. Upgrade."
        )
    if version != RESULTS_FORMAT or str(document.get("kind")) not in _KINDS:
        raise SurvborrowError(f"{path}: this is not a results file: it has no known format and kind.")
    try:
        return _KINDS[document["kind"]].model_validate(document)
    except ValidationError as error:
        raise SurvborrowError(f"{path}: the results are damaged. {explain(error, document)}") from None
