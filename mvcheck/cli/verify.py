"""`mvcheck verify`."""

from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_checks, start_workers
from mvcheck.errors import InputError
from mvcheck.files.settings import DEFAULT_OUT, Settings, load_settings


def verify(
    scheme: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCHEME]",
            help="A built-in name (default tem), file.py:function, package.module:function, "
            "an Octave file or a program.",
        ),
    ] = None,
    model: options.Models = None,
    settings: options.Settings = None,
    check: options.Checks = None,
    profile: options.Profile = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    baseline: Annotated[
        Path | None,
        typer.Option(metavar="REPORT.json", help="Fail if anything is worse than in this report."),
    ] = None,
    margin: Annotated[
        float | None,
        typer.Option(metavar="X", help="By how much the error may exceed the baseline's (0.1)."),
    ] = None,
    false_alarm: options.FalseAlarm = None,
    horizon: options.Horizon = None,
    timeout: options.Timeout = None,
    budget: options.Budget = None,
    sizes: options.Sizes = None,
    fail_fast: options.FailFast = False,
    resume: options.Resume = False,
) -> None:
    """Judge a scheme by the paper's theorems, and write a report."""
    project = load_settings()
    start_workers(jobs := project.jobs if jobs is None else jobs, scheduler)
    from mvcheck.results.storage import load_report, report_file
    from mvcheck.runner.baseline import MARGIN
    from mvcheck.verification.verify import gate_on, plan_like

    out = out or Path(project.out or DEFAULT_OUT)
    old = None if baseline is None else load_report(baseline)
    if baseline and report_file(baseline).resolve() == (out / "report.json").resolve():
        raise InputError(
            f"This run would write over its baseline, {baseline}. Copy the baseline to another "
            "place, or choose another --out."
        )
    defaults = project if old is None else Settings()  # a baseline says what to repeat
    limits = options.run_options(
        project,
        jobs,
        false_alarm=false_alarm,
        timeout=timeout,
        budget=budget,
        sizes=sizes,
        fail_fast=fail_fast,
    )
    plan = plan_like(
        old,
        scheme or project.scheme or "tem",
        model or defaults.models,
        check or defaults.checks,
        profile or defaults.profile,
        defaults.seed if seed is None else seed,
        defaults.horizon if horizon is None else options.number("--horizon", horizon),
        overrides=options.parse_settings(settings),
        **limits,
    )
    margin = next(value for value in (margin, project.margin, MARGIN) if value is not None)
    gate = None if old is None else gate_on(old, plan, str(baseline), margin)
    run_checks(plan, jobs, scheduler, out, resume=resume, finish=gate)
