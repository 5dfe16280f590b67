"""Several schemes side by side: error against step, and error against running time."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.figures import log_log
from mvcheck.deadline import OutOfTime
from mvcheck.declaration import Step
from mvcheck.engine.timing import time_steps
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model
from mvcheck.results.records import Figure, Report, Series
from mvcheck.runner.session import Session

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
                with suppress(OutOfTime):
                    horizon = plan.horizon or model.analysis.horizon.time
                    figures.append(_against_time(session, model, horizon, curves, schemes))
    return report.updated(figures=figures, notes=[_NOTE] if figures else [])


def _against_time(
    session: Session, model: Model, horizon: float, curves: list[Series], schemes: dict[str, Scheme]
) -> Figure:
    timed = []
    for curve in curves:
        steps = [dt for dt in curve.x if dt]
        simulator = session.simulator(schemes[curve.label], model)
        seconds = [simulator.call(_step_time) * horizon / dt for dt in steps]
        timed.append(curve.updated(x=[s if s > 0 else None for s in seconds]))
    return log_log(
        f"Strong error against running time: {model.name}", "seconds", "error", timed, x="log"
    )


def _step_time(model: Model, scheme: Scheme, _: int) -> float:
    """The least of several, which leaves out compiling and other work on the machine."""
    if not scheme.runs_own_loop:  # or a built-in step would be swapped for its compiled twin
        scheme = replace(scheme, step=partial(cast(Step, scheme.step)))
    try:
        return min(time_steps(model, scheme, _SYSTEMS, _PARTICLES, 8) for _ in range(5)) / 8
    except SchemeError:
        return 0.0
