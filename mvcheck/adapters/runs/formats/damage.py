"""One message for whatever a library raises on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mvcheck.errors import InputError


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # these parsers promise no list of what they raise
        reason = str(error).partition("\n")[0][:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} is damaged, or is no {path.suffix.lower()} file: {reason}. "
            "Save or copy it again."
        ) from error
