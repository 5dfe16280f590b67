"""The catalogue of faulty and sound schemes.

It is model-labelled, from the theorems and without sight of the checks. A faulty scheme breaks a
theorem that it claims on each model that it lists; a sound one has all that it claims there.
"""

from importlib import import_module

from mvcheck.calibration.specimen import Specimen


def _shelves(*names: str) -> list[Specimen]:
    return [specimen for name in names for specimen in import_module(f"{__name__}.{name}").SHELF]


FAULTY = _shelves("drift", "noise", "law", "truncation", "order", "long_time", "precision")
SOUND = _shelves("rewritings", "methods")
