"""Which files are a user's own, which take definitions from which, and their digests."""

import hashlib
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

_OURS = Path(__file__).parents[1]
PYTHON_SUFFIXES = (".py", ".ipynb")
_uses: dict[Path, set[Path]] = {}  # for a file, those whose definitions it has taken


@cache
def _installed_folders(search_path: tuple[str, ...]) -> tuple[Path, ...]:
    """With the libraries that a cluster's module system puts on PYTHONPATH."""
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    folders += [entry for entry in search_path if entry and any(Path(entry).glob("*.dist-info"))]
    return _OURS, *(Path(folder).resolve() for folder in (*folders, *site.getsitepackages()))


def installed_folders() -> tuple[Path, ...]:
    return _installed_folders(tuple(sys.path))


def is_users(file: str | Path) -> bool:
    return _is_users(str(file), tuple(sys.path))


@cache
def _is_users(file: str, search_path: tuple[str, ...]) -> bool:
    if not file.endswith(PYTHON_SUFFIXES) or file.startswith("<"):
        return False
    return not any(map(Path(file).resolve().is_relative_to, _installed_folders(search_path)))


def users_modules() -> list[ModuleType]:
    def is_own(name: str, module: object) -> bool:
        names = vars(module) if isinstance(module, ModuleType) else {}
        return names.get("__name__") == name and is_users(str(names.get("__file__")))

    return [module for name, module in list(sys.modules.items()) if is_own(name, module)]


def note_use(user: str | None, used: Path) -> None:
    if user:
        _uses.setdefault(Path(user).resolve(), set()).add(used)


def forget_uses(user: Path) -> None:
    _uses.pop(user, None)


def uses_of(user: Path) -> set[Path]:
    return _uses.get(user, set())


def fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:16]


def file_fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
