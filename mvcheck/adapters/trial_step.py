"""A trial step on a worker, to see that the user's code does there what it does here.

Code that travels by value leaves behind whatever its file did on import, such as switching JAX to
double precision. A verdict must never come from that.
"""

from collections.abc import Callable

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.footprint import WithFootprint
from mvcheck.adapters.imported import Imported
from mvcheck.adapters.isolation import imported_here
from mvcheck.adapters.loading import is_builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.function import Function
from mvcheck.adapters.solvers.solver import Program, Solver
from mvcheck.arrays import Array
from mvcheck.errors import InputError, SchemeError
from mvcheck.models.model import Model
from mvcheck.workers.cluster import Cluster
from mvcheck.workers.workers import Pending, TimedOut, WorkerLost, Workers


def bind_faithfully(
    workers: Workers, model: Model, scheme: Scheme, seed: int, follower: str = ""
) -> Callable[..., Pending]:
    """`workers.bind(model, scheme, seed)`, unless the workers would compute something else."""
    if isinstance(workers, Cluster):
        scheme = imported_here(scheme)
    submit = workers.bind(model, scheme, seed)
    if workers.is_here or not _travels_by_value(scheme, model):
        return submit
    try:
        there, _ = submit(WithFootprint(_trial_step, follower))()  # some lines run only once
    except (WorkerLost, TimedOut, SchemeError):  # and it might take this process with it
        return submit
    here, again = _trial_step(model, scheme, seed), _trial_step(model, scheme, seed)
    if here is None or again is None:
        return submit
    if there is not None and (_agree(there, here) or not _agree(again, here)):
        return submit
    return workers.bind_here("one step gives another result there", model, scheme, seed)


def _travels_by_value(scheme: Scheme, model: Model) -> bool:
    code = scheme.step.program if isinstance(scheme.step, Solver) else scheme.step
    code = code.solve if isinstance(code, Function) else code
    if isinstance(code, Imported | Program):
        return False
    return not is_builtin(scheme) or model.definition.coefficients.equation is None


def _trial_step(model: Model, scheme: Scheme, seed: int) -> Array | None:
    rng, dt = np.random.default_rng(seed), model.analysis.scales.time / 256
    x = model.analysis.scales.place(rng.uniform(-1, 1, (2, 16, model.dimension)))
    dw = np.sqrt(dt) * model.definition.normals(rng, (2, 16))
    try:
        with np.errstate(all="ignore"):
            return Caller(scheme, model, rng)(x, dt, dw)
    except (SchemeError, InputError, MemoryError):
        return None


def _agree(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=0, atol=1e-12 * np.nan_to_num(np.abs(b)).max(), equal_nan=True)
