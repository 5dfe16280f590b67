"""Writing report.json and reading it back."""

import json
import math
import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mvcheck.errors import InputError
from mvcheck.files.decoding import read_text
from mvcheck.files.writing import write_text
from mvcheck.results.records import SCHEMA, Report

LIMIT_BYTES = 256 * 2**20
REMEDY = "Give a report.json that mvcheck wrote, or the folder that holds it."
_ENCODER = json.JSONEncoder(ensure_ascii=False)


def save_report(report: Report, path: str | os.PathLike[str]) -> None:
    """Write strict JSON, a field a line. Only the data of figures are rounded."""
    data = report.model_dump(by_alias=True)
    for holder in (data, *data["results"]):
        holder["figures"] = _rounded(holder["figures"])
    write_text(Path(path), _laid_out(data) + "\n")


def report_file(path: str | os.PathLike[str]) -> Path:
    """A folder stands for its report.json."""
    return Path(path, "report.json") if os.path.isdir(path) else Path(path)


def load_report(path: str | os.PathLike[str]) -> Report:
    path = report_file(path)
    if not os.path.exists(path):
        raise InputError(f"There is no report at {path}. {REMEDY}")
    data = _parsed(read_text(path, LIMIT_BYTES), path)
    if not isinstance(data, dict) or type(data.get("schema")) is not int or data["schema"] < 1:
        raise InputError(f'{path} is not an mvcheck report: it has no "schema" number. {REMEDY}')
    if data["schema"] > SCHEMA:
        raise InputError(
            f"{path} has schema {data['schema']}, and this release reads up to {SCHEMA}. "
            "Upgrade mvcheck to open it."
        )
    try:
        return Report.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"])
        raise InputError(
            f"{path} is not a valid mvcheck report. At {place}: {first['msg']}. {REMEDY}"
        ) from None


def _parsed(text: str, path: Path) -> Any:
    if not text.strip():
        raise InputError(f"{path} is empty. {REMEDY}")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith("{"):
            raise InputError(f"{path} is not JSON. {REMEDY}") from None
        raise InputError(
            f"{path} is cut short or damaged at line {error.lineno}, column {error.colno} "
            f"({error.msg}). Restore it, or repeat the run that wrote it."
        ) from None
    except (RecursionError, ValueError):  # endless nesting, or an integer of endless length
        raise InputError(f"{path} is not an mvcheck report. {REMEDY}") from None


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    numbers = [item for item in value if isinstance(item, float)]
    if not numbers:
        return [_rounded(item) for item in value]
    if max(numbers) - min(numbers) < 1e-3 * abs(numbers[0]):
        return value  # six digits would flatten this curve
    return [None if item is None else float(f"{item:.6g}") for item in value]


def _laid_out(value: Any, indent: str = "") -> str:
    """Like `json.dumps(indent=1)`, but with each list of numbers on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{_scalar(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if not isinstance(value, list | tuple):
        return _scalar(value)
    if value and all(isinstance(item, dict | list | str) for item in value):
        lines = [inner + _laid_out(item, inner) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return "[" + ",".join(map(_scalar, value)) + "]"


def _scalar(value: Any) -> str:
    if isinstance(value, float):
        # A field that cannot be null keeps its infinity as the text "inf", which reads back.
        return repr(float(value)) if math.isfinite(value) else f'"{value}"'
    return _ENCODER.encode(value)
