"""A project's defaults, from [tool.mvcheck] in the nearest pyproject.toml."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from mvcheck.errors import InputError
from mvcheck.files.decoding import read_text

DEFAULT_OUT = Path("reports/latest")
_LIMIT_BYTES = 2**22


class ProjectTable(NamedTuple):
    """[tool.mvcheck] as it is written. `make_settings` validates it."""

    path: Path
    values: dict[str, Any]


def read_project_table(start: Path | None = None) -> ProjectTable:
    here = (start or Path.cwd()).absolute()
    paths = [folder / "pyproject.toml" for folder in (here, *here.parents)]
    path = next(filter(Path.is_file, paths), None)
    if path is None or "mvcheck" not in (text := read_text(path, _LIMIT_BYTES)):
        return ProjectTable(paths[0], {})
    try:
        table = tomllib.loads(text).get("tool", {}).get("mvcheck", {})
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not isinstance(table, dict):
        raise InputError(f"In {path}, tool.mvcheck must be a table.")
    return ProjectTable(path, {key.replace("-", "_"): value for key, value in table.items()})


def parse_settings(settings: list[str] | None, option: str = "--set") -> dict[str, str]:
    """From words NAME=VALUE. The values stay text: the model file's parser reads them."""
    overrides = {}
    for setting in settings or []:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value or "=" in value:
            raise InputError(
                f"{option} takes NAME=VALUE, as in {option} k=2, once for each, not {setting!r}."
            )
        overrides[name] = value
    return overrides
