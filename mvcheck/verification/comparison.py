"""Several schemes side by side: error against step, and error against running time."""

from contextlib import suppress

from mvcheck.adapters.scheme import Scheme
from mvcheck.deadline import OutOfTime
from mvcheck.engine.cost import TIMED_PARTICLES, TIMED_SYSTEMS, plain_step_time
from mvcheck.experiments.figures import log_log
from mvcheck.models.model import Model
from mvcheck.results.records import Figure, Report, Series
from mvcheck.runner.session import Session

_NOTE = (
    f"Running time is for {TIMED_SYSTEMS} systems of {TIMED_PARTICLES} particles over the horizon, "
    "on one core, without drawing the noise. Every scheme is timed as a NumPy function, built in "
    "or not."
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
        seconds = [simulator.pilot(plain_step_time) * horizon / dt for dt in steps]
        timed.append(curve.updated(x=[s if s > 0 else None for s in seconds]))
    return log_log(
        f"Strong error against running time: {model.name}", "seconds", "error", timed, x="log"
    )
