"""`mvcheck compare`."""

from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_checks, start_workers
from mvcheck.errors import InputError
from mvcheck.files.settings import DEFAULT_OUT, load_settings


def compare(
    schemes: Annotated[list[str], typer.Argument(metavar="SCHEME SCHEME...")],
    model: options.Models = None,
    settings: options.SettingLists = None,
    check: options.Checks = None,
    profile: options.Profile = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    false_alarm: options.FalseAlarm = None,
    horizon: options.Horizon = None,
    timeout: options.Timeout = None,
    budget: options.Budget = None,
    sizes: options.Sizes = None,
    fail_fast: options.FailFast = False,
    resume: options.Resume = False,
    dt: options.Step = None,
    particles: options.Particles = None,
    scope: options.Scope = None,
    max_error: options.MaxError = None,
) -> None:
    """Put the verdicts, errors and running times of schemes side by side."""
    if len(schemes) < 2:
        raise InputError("compare takes two schemes or more. For one, use `mvcheck verify`.")
    project = load_settings()
    start_workers(jobs := project.jobs if jobs is None else jobs, scheduler)
    from mvcheck.report.output import claim_folder
    from mvcheck.runner.plan import make_plan
    from mvcheck.verification.comparison import with_comparison

    claim_folder(out := out or Path(project.out or DEFAULT_OUT))
    limits = options.run_options(
        project,
        jobs,
        false_alarm=false_alarm,
        timeout=timeout,
        budget=budget,
        sizes=sizes,
        fail_fast=fail_fast,
        max_error=max_error,
    )
    plan = make_plan(
        schemes,
        model or project.models,
        check or project.checks,
        profile or project.profile or "quick",
        (project.seed or 0) if seed is None else seed,
        overrides=options.overrides(settings, project, model),
        horizon=options.optional_number("--horizon", horizon or project.numeric_horizon),
        dt=options.optional_number("--dt", dt or project.numeric_dt),
        particles=particles or project.numeric_particles,
        scope=scope or project.scope,
        **limits,
    )
    run_checks(plan, jobs, scheduler, out, resume=resume, finish=with_comparison)
