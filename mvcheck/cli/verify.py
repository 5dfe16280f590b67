"""`mvcheck verify`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_and_report, run_checks, start_workers
from mvcheck.errors import InputError
from mvcheck.files.settings import DEFAULT_OUT, Settings, load_settings


def verify(
    scheme: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCHEME|RUN]",
            help="A built-in name (default tem), file.py:function, package.module:function, "
            "an Octave file or a program. Or a run: saved states, or a script with --variable.",
        ),
    ] = None,
    model: options.Models = None,
    settings: options.SettingLists = None,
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
    dt: options.Step = None,
    particles: options.Particles = None,
    scope: options.Scope = None,
    max_error: options.MaxError = None,
    every: options.Every = None,
    variable: options.Variable = None,
    layout: options.Layout = None,
    method: options.Method = None,
) -> None:
    """Judge a scheme or a solver by the paper's theorems, or a run by its states."""
    project = load_settings()
    start_workers(jobs := project.jobs if jobs is None else jobs, scheduler)
    from mvcheck.adapters.loading import is_saved_states
    from mvcheck.report.output import claim_folder
    from mvcheck.results.storage import load_report
    from mvcheck.runner.baseline import MARGIN
    from mvcheck.runner.saved_run import CHECKS
    from mvcheck.verification.runs import RunRequest, carry_out_run
    from mvcheck.verification.verify import gate_on, plan_like

    claim_folder(out := out or Path(project.out or DEFAULT_OUT), baseline=baseline)
    subject = scheme or project.scheme or "tem"
    if subject == project.scheme:  # the project's variable belongs to the project's script
        variable = variable or project.variable
    if variable or is_saved_states(subject):
        for_code: dict[str, object] = {
            "--check": check,
            "--profile": profile,
            "--baseline": baseline,
            "--margin": margin,
            "--budget": budget,
            "--sizes": sizes,
            "--resume": resume,
            "--particles": particles,
        }
        if scope != "run":  # which is what a saved run is judged for in any case
            for_code["--scope"] = scope
        _refuse(for_code, f"is for a scheme or a solver, and {subject} is judged as a run")
        request = RunRequest(
            subject,
            model or project.models or [],
            dt=options.number_or_name(dt or project.dt),
            every=every or project.every,
            horizon=options.number_or_name(horizon or project.horizon),
            variable=variable,
            layout=layout or project.layout,
            method=method or project.method,
            overrides=options.overrides(settings, project, model),
            seed=(project.seed or 0) if seed is None else seed,
            **options.run_options(
                project, jobs, false_alarm=false_alarm, timeout=timeout, max_error=max_error
            ),
        )
        work = partial(carry_out_run, request, jobs, scheduler, out)
        run_and_report("Checks", len(CHECKS) * len(request.models), work, out)
    for_runs = {"--every": every, "--layout": layout, "--method": method}
    _refuse(for_runs, "describes a run: saved states, or a script whose array --variable names")

    old = None if baseline is None else load_report(baseline)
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
        subject,
        model or defaults.models,
        check or defaults.checks,
        profile or defaults.profile,
        defaults.seed if seed is None else seed,
        options.optional_number("--horizon", horizon or defaults.numeric_horizon),
        overrides=options.overrides(settings, defaults, model),
        dt=options.optional_number("--dt", dt or defaults.numeric_dt),
        particles=particles or defaults.numeric_particles,
        scope=scope or defaults.scope,
        max_error=defaults.max_error if max_error is None else max_error,
        **limits,
    )
    margin = next(value for value in (margin, project.margin, MARGIN) if value is not None)
    gate = None if old is None else gate_on(old, plan, str(baseline), margin)
    run_checks(plan, jobs, scheduler, out, resume=resume, finish=gate)


def _refuse(given: Mapping[str, object], because: str) -> None:
    for option, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"{option} {because}. Leave it out.")
