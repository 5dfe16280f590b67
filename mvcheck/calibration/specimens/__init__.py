"""The catalogue of faulty and sound schemes.

It is model-labelled, from the theorems and without sight of the checks. A faulty scheme breaks a
theorem that it claims on each model that it lists; a sound one has all that it claims there.
"""

from functools import cache
from importlib import import_module
from pathlib import Path

from mvcheck.calibration.specimen import Specimen
from mvcheck.models.loading import load_model
from mvcheck.models.model import Model


def _shelves(*names: str) -> list[Specimen]:
    return [specimen for name in names for specimen in import_module(f"{__name__}.{name}").SHELF]


FAULTY = _shelves(
    "drift", "noise", "law", "truncation", "order", "long_time", "invariant_law", "precision"
)
SOUND = _shelves("rewritings", "methods")


@cache
def specimen_model(name: str) -> Model:
    """A built-in model, or one of those beside the specimens."""
    path = Path(__file__).with_name(f"{name}.toml")
    return load_model(path if path.exists() else name)
