"""Verifying a run that has been made, or that a script makes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mvcheck.adapters.loading import builtin, is_builtin, is_saved_states
from mvcheck.adapters.runs import files
from mvcheck.adapters.runs.arranging import arrange
from mvcheck.adapters.runs.recording import Recording
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.scripts import watching
from mvcheck.declaration import Step
from mvcheck.engine.simulator import Simulator
from mvcheck.errors import InputError
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.models.loading import ParameterSettings, load_models
from mvcheck.models.model import Model
from mvcheck.report.output import claim_folder, write_reports
from mvcheck.results import provenance
from mvcheck.results.records import Report, SchemeInfo, overall_verdict
from mvcheck.results.storage import save_report
from mvcheck.runner.commands import command_line, model_options
from mvcheck.runner.description import describe
from mvcheck.runner.plan import ModelLike, load_code
from mvcheck.runner.request import Request, make_request
from mvcheck.runner.saved_run import CHECKS, Judgement, checks_of, judge_run
from mvcheck.simulation.simulate import Simulation
from mvcheck.stats.verdict import FALSE_ALARM, share
from mvcheck.workers.cluster import open_workers

_REPEATED = (
    "variable",
    "layout",
    "dt",
    "every",
    "horizon",
    "max_error",
    "seed",
    "false_alarm",
    "timeout",
)


def verify_run(
    states: Any,
    model: ModelLike,
    *,
    dt: float | str,
    every: int = 1,
    horizon: float | str | None = None,
    layout: str | None = None,
    method: Step | str | None = None,
    variable: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    false_alarm: float = FALSE_ALARM,
    timeout: float | None = None,
    set: ParameterSettings | None = None,
    max_error: float | None = None,
) -> Report:
    """Judge whether a run solves the equation. The report states to what resolution.

    `states` is an array of records `every` steps apart, the last state alone with its `horizon`,
    or the path of a file that holds either. With `variable` it may be a script, which is run once.
    `layout`, such as "(R, t, M, d)", is inferred where the data leave no doubt. `method` is the
    scheme that the run claims; by default it is any that is as accurate as Euler's. Its mean and
    standard deviation may be off by at most `max_error` (0.1) of the law's standard deviation.

        report = verify_run(paths, "herd.toml", dt=0.01)
        assert report, report
    """
    options = dict(locals())
    options["subjects"], options["models"] = [options.pop("states")], [options.pop("model")]
    if out is not None:
        claim_folder(Path(out))
    return carry_out_run(make_request({**options, "every": None if every == 1 else every}))


def carry_out_run(request: Request, progress: Callable[[], None] = lambda: None) -> Report:
    """The request's folder must have been claimed."""
    began, out = time.perf_counter(), request.out
    if not request.models:
        raise InputError(
            "A run needs a model to be held against. Write the equation in a model file, and give "
            "that with --model."
        )
    models = load_models(request.models, request.set)
    alpha = share(request.false_alarm, len(CHECKS) * len(models))
    is_claimed = request.method is not None
    method = builtin("tem")
    if is_claimed:
        method = load_code(request.method, request.timeout, apart=request.jobs != 0)
    if out is not None:
        unfinished = Report(kind="run", verdict="inconclusive", results=[], complete=False)
        save_report(unfinished, out / "report.json")

    judgements = []
    with (
        _recording(request, models[0]) as recording,
        open_workers(
            request.jobs, request.scheduler, request.timeout, trusted=is_builtin(method)
        ) as workers,
    ):
        for model in models:
            run = arrange(
                recording,
                model,
                layout=request.layout,
                dt=request.dt,
                every=request.every,
                horizon=request.horizon,
            )
            simulator = Simulator(model, method, request.seed, workers)
            setup = RunSetup(run, simulator, is_claimed, alpha, max_error=request.max_error)
            judgements.append(judge_run(setup, progress))
    report = _report(request, recording, models, judgements).updated(
        command=_command(request, models, method), horizon=run.horizon, **provenance.stamp(began)
    )
    if out is not None:
        write_reports(report, out)
    return report


def _path(request: Request) -> str:
    """Of the run's file or script. Empty for states that are in memory."""
    (states,) = request.subjects
    return os.fspath(states) if isinstance(states, str | os.PathLike) else ""


@contextmanager
def _recording(request: Request, model: Model) -> Iterator[Recording]:
    if not _path(request):
        yield _in_memory(request.subjects[0])
        return
    path, variable = Path(_path(request)), request.variable
    if is_saved_states(_path(request)):
        yield files.read_recording(path, variable, model.definition.state)
        return
    if path.suffix.lower() not in watching.SUFFIXES:
        raise InputError(
            f"{path} is neither saved states ({', '.join(files.SUFFIXES)}) nor a script "
            f"({', '.join(watching.SUFFIXES)}). Save the states in one of those formats."
        )
    if variable is None:
        raise InputError(
            f"{path} is a script. Name the array that holds its states, as `variable`."
        )
    with watching.watch_script(path, variable, timeout=request.timeout, seed=request.seed) as found:
        yield found


def _in_memory(states: Any) -> Recording:
    if isinstance(states, Simulation):
        if not len(states.times):
            return Recording("states", states.final, layout="(R, M, d)")
        return Recording("states", states.states, layout="(t, R, M, d)", times=states.times)
    is_tensor = hasattr(states, "detach")
    try:
        return Recording("states", np.asarray(states.detach().cpu() if is_tensor else states))
    except (TypeError, ValueError):
        raise InputError(
            "The states are not an array: their records differ in shape, or are no numbers. Give "
            "one array, or a list of arrays of one shape."
        ) from None


def _report(
    request: Request, recording: Recording, models: list[Model], judgements: list[Judgement]
) -> Report:
    subject = SchemeInfo(
        name=recording.name,
        spec=_path(request),
        fingerprint=recording.fingerprint,
        strong_order=None,
    )
    results, figures, notes = [], [], []
    for model, judgement in zip(models, judgements, strict=True):
        prefix = f"{model.name}: " if len(models) > 1 else ""
        results += judgement.results
        figures += [figure.updated(title=prefix + figure.title) for figure in judgement.figures]
        notes += [prefix + note for note in judgement.notes]
    return Report(
        kind="run",
        verdict=overall_verdict(results),
        results=results,
        schemes=[subject],
        models=[describe(model) for model in models],
        checks=[check.id for check in checks_of(*models)],
        seed=request.seed,
        false_alarm=request.false_alarm,
        notes=notes,
        figures=figures,
        max_error=request.max_error,
    )


def _command(request: Request, models: list[Model], method: Scheme) -> str:
    """Empty for what a command line cannot name."""
    if not (_path(request) and method.spec and all(model.definition.spec for model in models)):
        return ""
    return command_line(
        "verify",
        [_path(request)],
        **model_options(models),
        method=None if request.method is None else method.spec,
        **{name: getattr(request, name) for name in _REPEATED},
    )
