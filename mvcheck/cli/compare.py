"""`mvcheck compare`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import RESUME, run_and_report
from mvcheck.errors import InputError


def compare(
    schemes: Annotated[list[str], typer.Argument(metavar="SCHEME SCHEME...")],
    model: options.Models = None,
    settings: options.Settings = None,
    check: options.Checks = None,
    profile: options.Profile = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    false_alarm: options.FalseAlarm = None,
    horizon: options.Horizon = None,
    resume: options.Resume = False,
) -> None:
    """Put the verdicts, errors and running times of schemes side by side."""
    if len(schemes) < 2:
        raise InputError("compare takes two schemes or more. For one, use `mvcheck verify`.")
    from mvcheck.runner.plan import make_plan
    from mvcheck.settings import DEFAULT_OUT, load_settings
    from mvcheck.stats.verdict import FALSE_ALARM
    from mvcheck.verification.comparison import with_comparison
    from mvcheck.verification.verify import carry_out

    project = load_settings()
    plan = make_plan(
        schemes,
        model or project.models,
        check or project.checks,
        profile or project.profile or "quick",
        (project.seed or 0) if seed is None else seed,
        FALSE_ALARM if false_alarm is None else false_alarm,
        options.parse_settings(settings),
        project.horizon if horizon is None else options.number("--horizon", horizon),
    )
    out = out or Path(project.out or DEFAULT_OUT)
    work = partial(
        carry_out, plan, jobs or project.jobs, scheduler, out, resume=resume, finish=with_comparison
    )
    run_and_report("Checks", len(plan.cases), work, out, RESUME)
