"""Several schemes side by side: error against step, and error against running time."""

import time

import numpy as np

from mvcheck.checks.figures import log_log
from mvcheck.engine.noise import Streams
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model
from mvcheck.results import Figure, Report, Series
from mvcheck.runner.session import Session
from mvcheck.schemes.calling import Caller
from mvcheck.schemes.loading import Scheme

_SYSTEMS, _PARTICLES = 32, 256
_NOTE = (
    f"Running time is for {_SYSTEMS} systems of {_PARTICLES} particles over the horizon, on one "
    "core, without drawing the noise. Every scheme is timed as a NumPy function, built in or not."
)


def with_comparison(report: Report, session: Session) -> Report:
    figures, plan = [], session.plan
    schemes = {scheme.name: scheme for scheme in plan.schemes}
    for model in plan.models:
        # A scheme that claims no strong order has only its weak error to show.
        for check, kind in (("strong-rate", "Strong"), ("weak-rate", "Weak")):
            curves = [
                result.figures[0].series[0].updated(label=result.scheme)
                for result in report.results
                if (result.check, result.model) == (check, model.name) and result.claims
            ]
            if not curves:
                continue
            figures.append(
                log_log(f"{kind} error against step: {model.name}", "dt", "error", curves)
            )
            if kind == "Strong":
                horizon = plan.horizon or model.analysis.horizon.time
                figures.append(_against_time(model, horizon, curves, schemes))
    return report.updated(figures=figures, notes=[_NOTE] * bool(figures))


def _against_time(
    model: Model, horizon: float, curves: list[Series], schemes: dict[str, Scheme]
) -> Figure:
    timed = []
    for curve in curves:
        steps = [dt for dt in curve.x if dt]
        seconds = [_step_time(schemes[curve.label], model, dt) * horizon / dt for dt in steps]
        timed.append(curve.updated(x=[s if s > 0 else None for s in seconds]))
    return log_log(
        f"Strong error against running time: {model.name}", "seconds", "error", timed, x="log"
    )


def _step_time(scheme: Scheme, model: Model, dt: float) -> float:
    """The median over some steps, which leaves out compiling and other work on the machine."""
    streams = Streams(0, "timing", range(_SYSTEMS))
    x, call = streams.initial(model, _PARTICLES), Caller(scheme, model, streams.for_scheme())
    path = streams.brownian(_PARTICLES * model.noise_dimension, dt)
    seconds = []
    with np.errstate(all="ignore"):
        for _ in range(21):
            dw = path.take(1).reshape(_SYSTEMS, _PARTICLES, -1)
            began = time.perf_counter()
            try:
                x = call(x, dt, dw)
            except SchemeError:
                return 0.0
            seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))
