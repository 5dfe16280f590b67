"""Example 6.3: TEM against the paper's tamed scheme, by step and by running time."""

import time

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.declaration import Step
from mvcheck.engine.coupling import batches
from mvcheck.experiments.figures import guide, log_log, mean_series, slope_guide
from mvcheck.models.model import Model
from mvcheck.notation import show_step
from mvcheck.paper.examples import ARCTAN, tamed_step
from mvcheck.paper.rates import ORDER_MARGIN, Curve, error_curves, error_table, order_at_least
from mvcheck.paper.sizes import Size
from mvcheck.paper.study import PaperSetup, Study
from mvcheck.results.records import Cell, Table
from mvcheck.schemes import tem
from mvcheck.simulation.simulate import simulate
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.verdict import Measurement

TARGET_ERROR = 0.01
_MUCH_SOONER = 2.0  # our reading of the paper's "much less time"
_FITTED = slice(-6, -1)  # at the published sizes, the paper's 2^-9 to 2^-13
_REFERENCE = (
    "Both schemes are measured against TEM at the reference step. The paper does not say which "
    "scheme gives its reference."
)


def _curves(setup: PaperSetup) -> dict[str, Curve]:
    both = error_curves(setup, "TEM and tamed", "taming", ARCTAN, methods=("tem", "scheme"))
    return dict(zip(("TEM", "tamed"), both, strict=True))


def _orders(setup: PaperSetup) -> Evidence:
    curves = {label: curve.part(_FITTED) for label, curve in _curves(setup).items()}
    claims = [
        order_at_least("order of TEM", curves["TEM"], 1.0),
        order_at_least("order of the tamed scheme", curves["tamed"], 0.5, most=0.5 + ORDER_MARGIN),
    ]
    series = [curve.series(label) for label, curve in curves.items()]
    series += [slope_guide(series[0], 1.0), slope_guide(series[1], 0.5)]
    figure = log_log("Error against step", "step", "RMSE at T = 1", series)
    return Evidence(claims, [figure], notes=[_REFERENCE], tables=[error_table(curves)])


def _clock(model: Model, scheme: Scheme, seed: int, size: Size) -> Array:
    """CPU seconds for one system, (2, steps): TEM and the tamed scheme, turn and turn about."""
    systems = len(batches(size.systems, size.particles)[0])

    def seconds(step: Step, dt: float) -> float:
        began = time.thread_time()
        simulate(
            model,
            lambda *arguments: step(*arguments),  # or TEM would be swapped for its compiled twin
            particles=size.particles,
            dt=dt,
            horizon=size.horizon,
            replicates=systems,
            seed=seed,
            jobs=1,
        )
        return (time.thread_time() - began) / systems

    schemes = (tem.step, tamed_step)
    for step in schemes:  # loads the kernels and fits the pair series
        seconds(step, size.steps[0])
    return np.transpose([[seconds(step, dt) for step in schemes] for dt in size.steps])


def time_to_reach(error: float, errors: Array, seconds: Array) -> float:
    """Interpolated on log scales, and never beyond the first or the last run."""
    return float(np.exp(np.interp(-np.log(error), -np.log(errors), np.log(seconds))))


def _running_time(setup: PaperSetup) -> Evidence:
    curves = _curves(setup)
    seconds = setup.simulators[ARCTAN].call(_clock, setup.sizes["taming"])
    squares = np.stack([curve.squares for curve in curves.values()], axis=1)
    errors = np.sqrt(squares.mean(axis=0))

    def log_ratio(mean: Array) -> float:
        ours, theirs = (time_to_reach(TARGET_ERROR, np.sqrt(mean[k]), seconds[k]) for k in (0, 1))
        return np.log(theirs / ours)

    detail = f"tamed over TEM, for an RMSE of {TARGET_ERROR}"
    if errors[1, -1] > TARGET_ERROR:
        detail += f"; a lower bound, as the tamed scheme gets no lower than {errors[1, -1]:.2g}"
    ratio = jackknife(squares, log_ratio).map(np.exp)
    measurement = Measurement(
        "ratio of running times",
        ratio,
        least=_MUCH_SOONER,
        detail=detail,
        rests_on=[curves["TEM"].simulation],
    )
    series = [mean_series(name, seconds[k], squares[:, k], 2) for k, name in enumerate(curves)]
    series.append(guide(f"RMSE {TARGET_ERROR}", [seconds.min(), seconds.max()], TARGET_ERROR))
    figure = log_log(
        "Error against running time", "CPU seconds for one system", "RMSE at T = 1", series, x="log"
    )
    rows: list[list[Cell]] = [
        [show_step(dt), *np.column_stack([errors[:, k], seconds[:, k]]).ravel().tolist()]
        for k, dt in enumerate(curves["TEM"].steps)
    ]
    columns = ["step", "TEM: RMSE", "TEM: seconds", "tamed: RMSE", "tamed: seconds"]
    notes = [
        "Both schemes are timed as plain NumPy functions on the same compiled drift, in turn on "
        "one thread, noise included. The interval covers the sampling of the errors but not the "
        "clock, so this figure alone changes from run to run.",
        _REFERENCE,
    ]
    table = Table(title="Runs", columns=columns, rows=rows)
    return Evidence([measurement], [figure], notes=notes, tables=[table])


TAMED_RATE = Study(
    "tamed-rate",
    "Order 1 for TEM, and 1/2 for the tamed scheme",
    "Example 6.3, Figure 11a",
    r"With additive noise, the error of TEM at $T = 1$ falls like $\Delta$. That of the scheme "
    r"which tames $-\frac{5}{2} x - x^3$ falls only like $\Delta^{1/2}$.",
    _orders,
    equation=ARCTAN,
    scheme="tem and the paper's tamed",
)
RUNNING_TIME = Study(
    "running-time",
    "TEM reaches a given error sooner",
    "Example 6.3, Figure 11b",
    r"On one computer, TEM reaches an error of $0.01$ in much less time than the tamed scheme.",
    _running_time,
    equation=ARCTAN,
    scheme="tem and the paper's tamed",
)
