"""The catalogue of faulty and sound schemes.

It is model-labelled, from the theorems and without sight of the checks. A faulty scheme breaks a
theorem that it claims on each model that it lists; a sound one has all that it claims there.
"""

from functools import cache
from pathlib import Path

from mvcheck.calibration.specimens import (
    drift,
    law,
    long_time,
    methods,
    noise,
    order,
    rewritings,
    truncation,
)
from mvcheck.models.loading import load_model
from mvcheck.models.model import Model

# A run's seed follows from its place in these lists.
FAULTY = [
    *drift.SHELF,
    *noise.SHELF,
    *law.SHELF,
    *truncation.SHELF,
    *order.SHELF,
    *long_time.SHELF,
    *long_time.INVARIANT_LAW,
    *order.PRECISION,
]
SOUND = [*rewritings.SHELF, *methods.SHELF]


@cache
def specimen_model(name: str) -> Model:
    """A built-in model, or one of those beside the specimens."""
    path = Path(__file__).with_name(f"{name}.toml")
    return load_model(path if path.exists() else name)
