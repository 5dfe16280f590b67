"""The strong errors that a baseline stores, under keys from which their ladder can be repeated.

A key reads "dt = 2^-9 (M = 128, T = 1, path 2^-14)". Old keys must keep their meaning for ever, so
a change to the experiment adds a word to the key.
"""

import math
import re
from dataclasses import replace

from mvcheck.engine.experiment import Run
from mvcheck.engine.starts import BULK, INITIAL
from mvcheck.experiments.ladder import Ladder
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.strong_error import Errors, strong_ladder
from mvcheck.models.model import Model
from mvcheck.notation import show_step

LABELS = {"strong-rate": "strong", "uniform-rate": "uniform"}  # of each check's ladder
_RECORDS = 32  # equally spaced times, where a key names no other number
_STEP = r"2\^-?\d{1,3}|\d[\d.]+(?:e-?\d+)?|\de-\d+"
_KEY = re.compile(
    rf"dt = (?P<dt>{_STEP}) \(M = (?P<M>\d+), T = (?P<T>\d[\d.]*(?:e[-+]\d+)?), "
    rf"path (?P<path>{_STEP})(?:, (?P<records>[1-9]\d?) records)?(?P<walls>, walls)?"
    r"(?P<lions>, Lions)?\)"
)


def errors_to_store(ladder: Ladder, errors: Errors, model: Model) -> dict[str, list[float]]:
    (reference,) = ladder.references
    path = f"M = {ladder.particles}, T = {ladder.times[-1]:g}, path {_written(reference.dt)}"
    if len(ladder.times) != _RECORDS:
        path += f", {len(ladder.times)} records"
    if ladder.walls and model.analysis.walls:
        path += ", walls"
    if reference.method == "milstein" and model.noise_kind == "law-dependent":
        path += ", Lions"
    return {
        f"dt = {_written(dt)} ({path})": column.tolist()
        for dt, column in zip(errors.steps, errors.scheme.T, strict=True)
    }


def repeat_stored(setup: Setup, check: str, key: str, systems: int) -> list[float]:
    """The scheme's errors on the ladder that a key describes; none if it describes no ladder."""
    match = _KEY.fullmatch(key)
    if match is None or check not in LABELS:
        return []
    dt, path = _read(match["dt"]), _read(match["path"])
    records = int(match["records"] or _RECORDS)
    spacing = round(float(match["T"]) / records / path) * path
    times = tuple(spacing * k for k in range(1, records + 1))

    is_strong = check == "strong-rate"
    # Where the noise depends on the law, a key says if its reference was Milstein's.
    is_against_tem = setup.model.noise_kind == "law-dependent" and not match["lions"]
    method = setup.reference if is_strong and not is_against_tem else "tem"
    start = INITIAL if is_strong and setup.profile.published else BULK
    ladder = strong_ladder(LABELS[check], int(match["M"]), times, (dt,), Run(path, method, start))
    ladder = replace(ladder, walls=bool(match["walls"]))
    (sample,) = setup.observe((ladder.strong, systems))
    return Errors.of(ladder, sample.values).scheme[:, 0].tolist()


def _written(dt: float) -> str:
    """With every digit."""
    return show_step(dt) if math.log2(dt).is_integer() else repr(dt)


def _read(text: str) -> float:
    return 2.0 ** int(text[2:]) if text.startswith("2^") else float(text)
