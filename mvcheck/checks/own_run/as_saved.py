"""States that the code has given, handed to the checks of a saved run."""

import numpy as np

from mvcheck.adapters.runs.saved_run import Rounding, SavedRun, StatesInMemory
from mvcheck.arrays import Array
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.experiments.setup import Setup
from mvcheck.stats.verdict import FALSE_ALARM, share


def as_saved_run(
    setup: Setup, shape: Shape, last: Array, start: Array | None = None, slack: float = 0.0
) -> RunSetup:
    records, steps = ([last], [shape.steps]) if start is None else ([start, last], [0, shape.steps])
    # The errors of a declared precision or tolerance are of no one sign.
    rounding = Rounding(absolute=setup.step_error * np.sqrt(shape.steps))
    states = StatesInMemory(np.stack(records, axis=1))
    run = SavedRun("run", states, shape.dt, np.array(steps), is_timed=True, rounding=rounding)
    return RunSetup(run, setup.simulator.reference, False, share(FALSE_ALARM, 1), slack)
