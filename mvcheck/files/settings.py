"""A project's defaults, from [tool.mvcheck] in the nearest pyproject.toml."""

import math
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
    "set": ((dict,), "a table, as in set = {k = [0.5, 1, 4], sigma = 0.3}"),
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
    "particles": ((int, str), 'a whole number, or several as in "16..256"'),
    "quantity": ((str,), "a formula in quotes"),
    "tolerance": ((int, float), "a number"),
    "steps": ((str,), 'a string, as in "2^-4..2^-8" or "0.1,0.05,0.025"'),
    "replicates": ((int,), "a whole number"),
    "reference_dt": ((int, float, str), "a number"),
    "scope": ((str,), "a string"),
    "max_error": ((int, float), "a number"),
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
    set: dict[str, Any] | None = None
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
    particles: int | str | None = None
    quantity: str | None = None
    tolerance: float | None = None
    steps: str | None = None
    replicates: int | None = None
    reference_dt: float | str | None = None
    scope: str | None = None
    max_error: float | None = None
    every: int | None = None
    variable: str | None = None
    layout: str | None = None
    method: str | None = None
    fail_fast: bool = False
    margin: float | None = None
    allow_inconclusive: bool = False

    @property
    def numeric_horizon(self) -> float | None:
        """A name is that of a saved run's variable, and means nothing to a scheme or a solver.

        An infinite one is for `convergence` alone.
        """
        return None if isinstance(self.horizon, str) or self.horizon == math.inf else self.horizon

    @property
    def numeric_particles(self) -> int | None:
        """Several are for `convergence` alone."""
        return None if isinstance(self.particles, str) else self.particles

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
