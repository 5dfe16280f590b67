"""`mvcheck compare`."""

from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_checks, start
from mvcheck.errors import InputError
from mvcheck.files.settings import DEFAULT_OUT


def compare(
    schemes: Annotated[list[str], typer.Argument(metavar="SCHEME SCHEME...")],
    models: options.Models = None,
    set: options.SettingLists = None,
    checks: options.Checks = None,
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
    arguments = dict(locals())
    arguments["subjects"] = arguments.pop("schemes")
    if len(schemes) < 2:
        raise InputError("compare takes two schemes or more. For one, use `mvcheck verify`.")
    project = start(jobs, scheduler)
    from mvcheck.report.output import claim_folder
    from mvcheck.runner.plan import plan_for
    from mvcheck.verification.comparison import with_comparison

    claim_folder(out := out or Path(project.out or DEFAULT_OUT))
    request = options.request_of({**arguments, "out": out}).with_settings(project)
    run_checks(plan_for(request), request, with_comparison)
