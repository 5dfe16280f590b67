"""Verifying a scheme."""

import math
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mvcheck.checks.registry import ANY_EQUATION, CHECK_IDS
from mvcheck.deadline import ending_at
from mvcheck.declaration import Step
from mvcheck.errors import InputError
from mvcheck.models.settings import ParameterSettings
from mvcheck.report.output import claim_folder, prepare_to_draw, write_reports
from mvcheck.results.records import Report, overall_verdict
from mvcheck.results.storage import load_report, save_report
from mvcheck.runner.baseline import MARGIN, baseline_model, compare_with_baseline, refuse_if_unlike
from mvcheck.runner.plan import ModelLike, Plan, make_plan
from mvcheck.runner.session import Session, Status
from mvcheck.stats.verdict import FALSE_ALARM
from mvcheck.verification.resuming import finished_results, require_traced_sources, with_sizes_of
from mvcheck.workers.cluster import open_workers

_SAVE_SECONDS = 2.0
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
    timeout: float | None = None,
    budget: float | None = None,
    fail_fast: bool = False,
    sizes: str | None = None,
    set: ParameterSettings | None = None,
    dt: float | None = None,
    particles: int | None = None,
    scope: str | None = None,
    max_error: float | None = None,
) -> Report:
    """Run the checks on a scheme. The report's `verdict` is "pass", "fail" or "inconclusive".

    By default: the paper's three models, generated equations, every check that applies, the
    quick profile and seed 0; with a `baseline`, what the baseline had. A check that is named
    runs whatever its hypotheses. Reports are written only if `out` names a folder. `set` gives
    values to the models' parameters: `{"k": [0.5, 1, 4]}` makes one model for each.

    `dt`, `particles` and `horizon` are the sizes of your own run. With `scope="run"` the verdict
    is about that run, and not about the theorems. With a `dt`, the run's mean and standard
    deviation may be off by at most `max_error` (0.1) of the law's standard deviation.

        report = verify(step, models=["quadratic"])
        assert report.verdict == "pass", [r.diagnosis for r in report.results]
    """
    if out is not None:
        claim_folder(Path(out), baseline=baseline)
    old = None if baseline is None else load_report(baseline)
    limits = {"timeout": timeout, "budget": budget, "fail_fast": fail_fast, "sizes": sizes}
    plan = plan_like(
        old,
        scheme,
        models,
        checks,
        profile,
        seed,
        horizon,
        false_alarm=false_alarm,
        overrides=set,
        apart=jobs != 0,
        dt=dt,
        particles=particles,
        scope=scope,
        max_error=max_error,
        **limits,
    )
    gate = None if old is None else gate_on(old, plan, str(baseline), margin)
    return carry_out(plan, jobs, scheduler, None if out is None else Path(out), finish=gate)


def plan_like(
    old: Report | None,
    scheme: Step | str,
    models: Iterable[ModelLike] | ModelLike | None,
    checks: Iterable[str] | str | None,
    profile: str | None,
    seed: int | None,
    horizon: float | None,
    **options: Any,
) -> Plan:
    """A plan in which whatever was left open is as in the baseline, or else the default."""
    inherits = models is None
    if old is not None:
        if models is None and old.models and all(model.spec for model in old.models):
            models = [baseline_model(model) for model in old.models]
        checks = old.checks if checks is None and old.checks_named else checks
        profile, seed = profile or old.profile, old.seed if seed is None else seed
        horizon = old.horizon if horizon is None else horizon
        for name in ("dt", "particles", "scope", "max_error"):
            if options.get(name) is None:
                options[name] = getattr(old, name)
    plan = make_plan(
        [scheme], models, checks, profile or "quick", seed or 0, horizon=horizon, **options
    )
    if (
        inherits
        and old
        and ANY_EQUATION in old.checks
        and not plan.named
        and plan.scope == old.scope
    ):
        plan = replace(plan, checks=list(CHECK_IDS))
    return plan if old is None else replace(with_sizes_of(old.results, plan), budget=None)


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
    progress: Callable[[Status], None] = lambda status: None,
    finish: Finish | None = None,
) -> Report:
    """Results are saved as they come, to a folder `out` that has been claimed."""
    if resume and out:
        require_traced_sources(out, plan)
    with (
        ending_at(plan.deadline),
        open_workers(jobs, scheduler, plan.timeout, plan.is_all_ours) as workers,
    ):
        kept = finished_results(out, Session(plan, workers).report()) if resume and out else []
        before = load_report(out).tried if out and kept else []
        session = Session(
            with_sizes_of(kept, plan) if kept else plan, workers, kept, tried_before=before
        )
        if out is None:
            session.run(progress)
            return finish(session.report(), session) if finish else session.report()
        saved, unsaved = -math.inf, True

        def save(status: Status) -> None:
            nonlocal saved, unsaved
            progress(status)
            if status.done - len(status.new) < status.total // 2 <= status.done:
                with workers.turn():  # so that no check imports at the same time
                    prepare_to_draw()
            if status.new:
                unsaved = True
            if unsaved and time.monotonic() - saved > _SAVE_SECONDS:
                save_report(_unfinished(session.report()), out / "report.json")
                saved, unsaved = time.monotonic(), False

        save_report(_unfinished(session.report()), out / "report.json")
        try:
            session.run(save)
            report = finish(session.report(), session) if finish else session.report()
        except (KeyboardInterrupt, InputError):
            write_reports(_unfinished(session.report()), out)
            raise
    write_reports(report, out)
    return report


def _unfinished(report: Report) -> Report:
    """Even with every result in, its baseline has not yet had its say."""
    return report.updated(complete=False, verdict=overall_verdict(report.results, complete=False))
