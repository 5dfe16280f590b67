"""Verifying a scheme."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from mvcheck.checks.registry import ANY_EQUATION, CHECK_IDS
from mvcheck.engine.cluster import open_workers
from mvcheck.errors import InputError
from mvcheck.files import prepare_folder
from mvcheck.report.output import write_reports
from mvcheck.results import Report
from mvcheck.runner.baseline import MARGIN, baseline_model, compare_with_baseline, refuse_if_unlike
from mvcheck.runner.plan import ModelLike, Plan, make_plan
from mvcheck.runner.session import Session
from mvcheck.schemes.declaration import Step
from mvcheck.stats.verdict import FALSE_ALARM
from mvcheck.storage import load_report
from mvcheck.verification.resuming import finished_results

Finish = Callable[[Report, Session], Report]


def verify(
    scheme: Step | str = "tem",
    models: Iterable[ModelLike] | ModelLike | None = None,
    checks: Iterable[str] | str | None = None,
    profile: str | None = None,
    seed: int | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    baseline: str | os.PathLike[str] | None = None,
    margin: float = MARGIN,
    false_alarm: float = FALSE_ALARM,
    horizon: float | None = None,
) -> Report:
    """Run the checks on a scheme. The report's `verdict` is "pass", "fail" or "inconclusive".

    By default: the paper's three models, generated equations, every check that applies, the
    quick profile and seed 0; with a `baseline`, what the baseline had. A check that is named
    runs whatever its hypotheses. Reports are written only if `out` names a folder.

        report = verify(step, models=["quadratic"])
        assert report.verdict == "pass", [r.diagnosis for r in report.results]
    """
    old = None if baseline is None else load_report(baseline)
    plan = plan_like(old, scheme, models, checks, profile, seed, false_alarm, horizon=horizon)
    gate = None if old is None else gate_on(old, plan, str(baseline), margin)
    return carry_out(plan, jobs, scheduler, None if out is None else Path(out), finish=gate)


def plan_like(
    old: Report | None,
    scheme: Step | str,
    models: Iterable[ModelLike] | ModelLike | None,
    checks: Iterable[str] | str | None,
    profile: str | None,
    seed: int | None,
    false_alarm: float,
    overrides: dict[str, str] | None = None,
    horizon: float | None = None,
) -> Plan:
    """A plan in which whatever was left open is as in the baseline, or else the default."""
    inherits = models is None
    if old is not None:
        if models is None and old.models and all(model.spec for model in old.models):
            models = [baseline_model(model) for model in old.models]
        checks = old.checks if checks is None and old.checks_named else checks
        profile, seed = profile or old.profile, old.seed if seed is None else seed
        horizon = old.horizon if horizon is None else horizon
    plan = make_plan(
        [scheme], models, checks, profile or "quick", seed or 0, false_alarm, overrides, horizon
    )
    if inherits and old and ANY_EQUATION in old.checks and not plan.named:
        return replace(plan, checks=list(CHECK_IDS))
    return plan


def gate_on(old: Report, plan: Plan, path: str, margin: float) -> Finish:
    refuse_if_unlike(old, plan, path, margin)
    return partial(compare_with_baseline, old=old, path=path, margin=margin)


def carry_out(
    plan: Plan,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    *,
    resume: bool = False,
    progress: Callable[[], None] = lambda: None,
    finish: Finish | None = None,
) -> Report:
    """On Ctrl-C or bad input found late, the finished results are first written to `out`."""
    if out is not None:
        prepare_folder(out)
    with open_workers(jobs, scheduler) as workers:
        kept = finished_results(out, Session(plan, workers).report()) if resume and out else []
        session = Session(plan, workers, kept)
        try:
            session.run(progress)
            report = finish(session.report(), session) if finish else session.report()
        except (KeyboardInterrupt, InputError):
            if out is not None:
                write_reports(session.report(), out)
            raise
    if out is not None:
        write_reports(report, out)
    return report
