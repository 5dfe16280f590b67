"""Single runs of the checks on loops and their mutants."""

import zlib
from typing import NamedTuple

from mvcheck.calibration.loops import development, held_out
from mvcheck.calibration.loops.labels import LoopLabel, label_loop
from mvcheck.calibration.loops.mutation import LoopMutant
from mvcheck.calibration.runs import Judged, run_once

LOOPS = [*development.LOOPS, *held_out.LOOPS]
# Mutants that are wrong at once are many, and are like those of a step.
ONE_IN = 16


class LoopRun(NamedTuple):
    mutant: LoopMutant
    label: LoopLabel
    judged: Judged | None


def run_loop(mutant: LoopMutant, profile: str, seed: int) -> LoopRun:
    """The loop itself is judged, every mutant that is wrong later, and a sample of the rest."""
    label = label_loop(mutant)
    is_sampled = label == "wrong at once" and zlib.crc32(mutant.name.encode()) % ONE_IN == 0
    if mutant.change and label != "wrong later" and not is_sampled:
        return LoopRun(mutant, label, None)
    judged = run_once(mutant.specimen(), mutant.loop.model, profile, seed, whole=not mutant.change)
    return LoopRun(mutant, label, judged)
