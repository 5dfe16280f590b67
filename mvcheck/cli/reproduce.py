"""`mvcheck reproduce`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli import options
from mvcheck.cli.running import run_and_report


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
    from mvcheck.files.settings import DEFAULT_OUT
    from mvcheck.paper.reproduction import carry_out, make_programme

    programme = make_programme(experiments or [], profile, seed or 0)
    out = out or Path(DEFAULT_OUT)
    advice = "Name the other experiments, with another --out, to run the rest."
    work = partial(carry_out, programme, jobs, out)
    run_and_report("Experiments", len(programme.studies), work, out, advice)
