"""`mvcheck simulate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mvcheck.arguments import parse_number
from mvcheck.cli import options
from mvcheck.cli.running import progress
from mvcheck.errors import InputError
from mvcheck.files.settings import parse_settings

if TYPE_CHECKING:
    from mvcheck.simulation.simulate import Simulation


def simulate(
    model: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="A built-in name or a model file.")
    ] = None,
    scheme: Annotated[str, typer.Option(metavar="NAME|FILE.py:F", help="The scheme.")] = "tem",
    settings: options.Settings = None,
    particles: Annotated[int, typer.Option(metavar="M", help="Particles in a system.")] = 1000,
    replicates: Annotated[int, typer.Option(metavar="N", help="Independent systems.")] = 1,
    dt: Annotated[
        str | None,
        typer.Option(metavar="STEP", help="As 0.01 or 2^-10; by default 1/1024 of the horizon."),
    ] = None,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="T", help="The final time; by default the model's time scale."),
    ] = None,
    record: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME|all", help="Keep the state at this time too; repeat for more."),
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .npz or .csv file.")] = Path(
        "simulation.npz"
    ),
) -> None:
    """Simulate particle systems, and save their states."""
    if model is None:
        raise InputError("Name a model, as in `mvcheck simulate cubic-2d`. See `mvcheck list`.")
    if out.suffix.lower() not in (".npz", ".csv") or out.is_dir():
        raise InputError(f"--out must be a file that ends in .npz or .csv, not {out}.")
    import numpy as np

    from mvcheck.files.writing import prepare_folder
    from mvcheck.models.domain_warnings import domain_warnings
    from mvcheck.models.loading import load_model
    from mvcheck.report.ownership import require_ours
    from mvcheck.simulation.simulate import simulate as run_systems

    equation = load_model(model, parse_settings(settings))
    end = equation.analysis.scales.time if horizon is None else parse_number("--horizon", horizon)
    step = abs(end) / 1024 or 1.0 if dt is None else parse_number("--dt", dt)
    times = [parse_number("--record", time) for time in record or [] if time != "all"]
    require_ours([out])
    prepare_folder(out.parent)
    with progress("Systems", replicates) as advance:
        run = run_systems(
            equation,
            scheme,
            particles=particles,
            dt=step,
            horizon=end,
            replicates=replicates,
            seed=seed or 0,
            record="all" if "all" in (record or []) else [*times, end],
            jobs=jobs,
            scheduler=scheduler,
            progress=lambda done, _: advance(done),
        )
    _save(run, equation.definition.state, out)
    for warning in domain_warnings(equation.definition):
        print(warning, file=sys.stderr)
    if lost := int((~np.isfinite(run.final)).any(axis=(1, 2)).sum()):
        print(f"Warning: {lost} of {replicates} systems overflowed.", file=sys.stderr)
    print(f"Wrote {out}: {replicates} x {particles} particles at t = {end:g}, with dt = {step:g}.")


def _save(run: "Simulation", names: tuple[str, ...], path: Path) -> None:
    import csv

    import numpy as np

    from mvcheck.files.writing import replacing

    with replacing(path) as scratch:
        if path.suffix.lower() == ".npz":
            with scratch.open("wb") as archive:
                np.savez(archive, final=run.final, times=run.times, states=run.states)
            return
        with scratch.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "replicate", "particle", *names])
            for time, systems in zip(run.times.tolist(), run.states, strict=True):
                for replicate, cloud in enumerate(systems):
                    writer.writerows([time, replicate, i, *x] for i, x in enumerate(cloud.tolist()))
