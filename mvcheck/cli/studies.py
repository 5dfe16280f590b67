"""`mvcheck calibrate` and `mvcheck reproduce`, which run none of a user's code."""

from functools import partial
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_and_report
from mvcheck.files.settings import DEFAULT_OUT


def calibrate(
    only: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Only these: a scheme, mutants-of-NAME, saved-runs, or another part.",
        ),
    ] = None,
    runs: Annotated[
        int, typer.Option(min=0, metavar="N", help="Runs of sound schemes, in all.")
    ] = 50,
    seeds: Annotated[int, typer.Option(min=0, metavar="N", help="Runs of each fault.")] = 3,
    profile: options.Profile = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The first seed; each run takes the next.")
    ] = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
) -> None:
    """Measure how often mvcheck itself is wrong, on schemes whose truth is known."""
    from mvcheck.calibration.campaign import plan_campaign
    from mvcheck.calibration.summary import carry_out
    from mvcheck.experiments.profiles import load_profile
    from mvcheck.runner.commands import command_line

    campaign = plan_campaign(only or [], runs, seeds, load_profile(profile or "quick").name, seed)
    out = out or DEFAULT_OUT
    sizes = {"runs": runs, "seeds": seeds, "profile": campaign.profile, "seed": seed}
    command = command_line("calibrate", only or [], **sizes)
    work = partial(carry_out, campaign, command, jobs, scheduler, out)
    run_and_report("Runs", len(campaign), work, out)


def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help="By default all: paths, quadratic-rate, dimensions, dimensions-printed, "
            "cubic-rate, particles, two-starts, fine-step, tamed-rate, running-time, densities.",
        ),
    ] = None,
    profile: Annotated[
        str, typer.Option(metavar="quick|paper", help="Small sizes, or the published ones.")
    ] = "quick",
    out: options.Out = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
) -> None:
    """Run the paper's experiments again, draw its figures and judge its claims."""
    from mvcheck.paper.reproduction import carry_out, make_programme

    programme = make_programme(experiments or [], profile, seed or 0)
    out = out or DEFAULT_OUT
    advice = "Name the other experiments, with another --out, to run the rest."
    work = partial(carry_out, programme, jobs, out)
    run_and_report("Experiments", len(programme.studies), work, out, advice)
