"""A project's defaults, from [tool.mvcheck] in the nearest pyproject.toml."""

import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from mvcheck.errors import InputError, unknown_name
from mvcheck.files.decoding import read_text

DEFAULT_MODELS = ("quadratic", "cubic-2d", "arctan")
DEFAULT_OUT = Path("reports/latest")
_LIMIT_BYTES = 2**22
_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "scheme": ((str,), "a string"),
    "models": ((list,), "a list of strings"),
    "checks": ((list,), "a list of strings"),
    "profile": ((str,), "a string"),
    "seed": ((int,), "a whole number"),
    "jobs": ((int,), "a whole number"),
    "out": ((str,), "a string"),
    "horizon": ((int, float, str), "a number, or the name of a variable"),
    "timeout": ((int, float), "a number"),
    "budget": ((int, float), "a number"),
    "sizes": ((str,), "a string"),
    "dt": ((int, float, str), "a number, or the name of a variable"),
    "particles": ((int,), "a whole number"),
    "scope": ((str,), "a string"),
    "every": ((int,), "a whole number"),
    "variable": ((str,), "a string"),
    "layout": ((str,), "a string"),
    "method": ((str,), "a string"),
    "fail_fast": ((bool,), "true or false"),
    "margin": ((int, float), "a number"),
    "allow_inconclusive": ((bool,), "true or false"),
}


@dataclass(frozen=True)
class Settings:
    """None means not set. Paths in the file are relative to the file."""

    scheme: str | None = None
    models: list[str] | None = None
    checks: list[str] | None = None
    profile: str | None = None
    seed: int | None = None
    jobs: int | None = None
    out: str | None = None
    horizon: float | str | None = None
    timeout: float | None = None
    budget: float | None = None
    sizes: str | None = None
    dt: float | str | None = None
    particles: int | None = None
    scope: str | None = None
    every: int | None = None
    variable: str | None = None
    layout: str | None = None
    method: str | None = None
    fail_fast: bool = False
    margin: float | None = None
    allow_inconclusive: bool = False

    @property
    def numeric_horizon(self) -> float | None:
        """A name is that of a saved run's variable, and means nothing to a scheme or a solver."""
        return None if isinstance(self.horizon, str) else self.horizon

    @property
    def numeric_dt(self) -> float | None:
        return None if isinstance(self.dt, str) else self.dt


def load_settings(start: Path | None = None) -> Settings:
    here = (start or Path.cwd()).absolute()
    path = next((p for f in (here, *here.parents) if (p := f / "pyproject.toml").is_file()), None)
    text = read_text(path, _LIMIT_BYTES) if path else ""
    if path is None or "mvcheck" not in text:
        return Settings()
    try:
        table = tomllib.loads(text).get("tool", {}).get("mvcheck", {})
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not isinstance(table, dict):
        raise InputError(f"In {path}, tool.mvcheck must be a table.")
    values = {key.replace("-", "_"): value for key, value in table.items()}
    return Settings(**{key: _checked(key, value, path) for key, value in values.items()})


def _checked(key: str, value: Any, path: Path) -> Any:
    if key not in _KINDS:
        known = [field.name.replace("_", "-") for field in fields(Settings)]
        raise unknown_name(f"key in [tool.mvcheck] of {path}:", key, known)
    kinds, wanted = _KINDS[key]
    value = [value] if kinds == (list,) and isinstance(value, str) else value
    if type(value) not in kinds or (kinds == (list,) and not all(type(v) is str for v in value)):
        raise InputError(f"In [tool.mvcheck] of {path}, {key} must be {wanted}, not {value!r}.")
    folder = Path() if path.parent == Path.cwd() else path.parent
    if key == "models":
        return [
            str(folder / name) if name.endswith((".toml", ".py")) or ".py:" in name else name
            for name in value
        ]
    if key == "out" or (
        key in ("scheme", "method")
        and (".py:" in value or (folder / value).is_file() or value.endswith(".py"))
    ):
        return str(folder / value)
    return value
