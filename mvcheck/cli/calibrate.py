"""`mvcheck calibrate`."""

from functools import partial
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_and_report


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
    from mvcheck.files.settings import DEFAULT_OUT
    from mvcheck.runner.commands import command_line

    campaign = plan_campaign(only or [], runs, seeds, load_profile(profile or "quick").name, seed)
    out = out or DEFAULT_OUT
    sizes = {"runs": runs, "seeds": seeds, "profile": campaign.profile, "seed": seed}
    command = command_line("calibrate", only or [], **sizes)
    work = partial(carry_out, campaign, command, jobs, scheduler, out)
    run_and_report("Runs", len(campaign), work, out)
