"""Verifying a run that has been made, or that a script makes."""

import os
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mvcheck.adapters.loading import builtin, is_builtin, is_saved_states
from mvcheck.adapters.runs import files
from mvcheck.adapters.runs.arranging import arrange
from mvcheck.adapters.runs.recording import Recording
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.scripts import watching
from mvcheck.arguments import positive_number, whole_number
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.declaration import Step
from mvcheck.engine.simulator import Simulator
from mvcheck.errors import InputError
from mvcheck.models.loading import load_models
from mvcheck.models.model import Model
from mvcheck.models.settings import ParameterSettings, value_lists
from mvcheck.report.output import claim_folder, write_reports
from mvcheck.results import provenance
from mvcheck.results.records import Report, SchemeInfo, overall_verdict
from mvcheck.results.storage import save_report
from mvcheck.runner.description import describe
from mvcheck.runner.plan import ModelLike, checked_false_alarm, checked_max_error, load_code
from mvcheck.runner.saved_run import CHECKS, Judgement, checks_of, judge_run
from mvcheck.simulation.simulate import Simulation
from mvcheck.stats.verdict import FALSE_ALARM, share
from mvcheck.workers.cluster import open_workers
from mvcheck.workers.workers import TIMEOUT


@dataclass(frozen=True)
class RunRequest:
    states: Any  # an array, or the path of a file or a script
    models: Sequence[ModelLike]
    dt: float | str | None = None
    every: int | None = None
    horizon: float | str | None = None
    variable: str | None = None
    layout: str | None = None
    method: Step | str | None = None
    overrides: ParameterSettings = field(default_factory=dict)
    seed: int = 0
    false_alarm: float = FALSE_ALARM
    timeout: float | None = None
    max_error: float | None = None
    apart: bool = True  # whether a method's file is imported in a worker

    @property
    def path(self) -> str:
        return os.fspath(self.states) if isinstance(self.states, str | os.PathLike) else ""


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
    if out is not None:
        claim_folder(Path(out))
    request = RunRequest(
        states,
        [model],
        dt=dt,
        every=None if every == 1 else every,
        horizon=horizon,
        variable=variable,
        layout=layout,
        method=method,
        overrides=set or {},
        seed=seed,
        false_alarm=false_alarm,
        timeout=timeout,
        max_error=max_error,
        apart=jobs != 0,
    )
    return carry_out_run(request, jobs, None, None if out is None else Path(out))


def carry_out_run(
    request: RunRequest,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    progress: Callable[[], None] = lambda: None,
) -> Report:
    """The folder `out` must have been claimed."""
    began = time.perf_counter()
    if not request.models:
        raise InputError(
            "A run needs a model to be held against. Write the equation in a model file, and give "
            "that with --model."
        )
    models = load_models(request.models, request.overrides)
    seed = whole_number("seed", request.seed, least=0)
    alpha = share(checked_false_alarm(request.false_alarm), len(CHECKS) * len(models))
    timeout = positive_number(
        "The timeout", TIMEOUT if request.timeout is None else request.timeout
    )
    max_error = checked_max_error(request.max_error)
    method = builtin("tem")
    if request.method is not None:
        method = load_code(request.method, timeout, request.apart)
    if out is not None:
        unfinished = Report(kind="run", verdict="inconclusive", results=[], complete=False)
        save_report(unfinished, out / "report.json")

    judgements = []
    with (
        _recording(request, models[0], timeout) as recording,
        open_workers(jobs, scheduler, timeout, trusted=is_builtin(method)) as workers,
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
            simulator = Simulator(model, method, seed, workers)
            setup = RunSetup(run, simulator, request.method is not None, alpha, max_error=max_error)
            judgements.append(judge_run(setup, progress))
    subject = SchemeInfo(
        name=recording.name, spec=request.path, fingerprint=recording.fingerprint, strong_order=None
    )
    report = _report(request, subject, models, judgements, _command(request, models, method))
    report = report.updated(horizon=run.horizon, max_error=max_error, **provenance.stamp(began))
    if out is not None:
        write_reports(report, out)
    return report


@contextmanager
def _recording(request: RunRequest, model: Model, timeout: float) -> Iterator[Recording]:
    if not request.path:
        yield _in_memory(request.states)
        return
    path = Path(request.path)
    if is_saved_states(request.path):
        yield files.read_recording(path, request.variable, model.definition.state)
        return
    if path.suffix.lower() not in watching.SUFFIXES:
        raise InputError(
            f"{path} is neither saved states ({', '.join(files.SUFFIXES)}) nor a script "
            f"({', '.join(watching.SUFFIXES)}). Save the states in one of those formats."
        )
    if request.variable is None:
        raise InputError(
            f"{path} is a script. Name the array that holds its states, as `variable`."
        )
    with watching.watch_script(path, request.variable, timeout=timeout, seed=request.seed) as found:
        yield found


def _in_memory(states: Any) -> Recording:
    if isinstance(states, Simulation):
        if not len(states.times):
            return Recording("states", states.final, layout="(R, M, d)")
        return Recording("states", states.states, layout="(t, R, M, d)", times=states.times)
    try:
        return Recording(
            "states", np.asarray(states.detach().cpu() if _is_tensor(states) else states)
        )
    except (TypeError, ValueError):
        raise InputError(
            "The states are not an array: their records differ in shape, or are no numbers. Give "
            "one array, or a list of arrays of one shape."
        ) from None


def _is_tensor(states: Any) -> bool:
    return hasattr(states, "detach")


def _report(
    request: RunRequest,
    subject: SchemeInfo,
    models: list[Model],
    judgements: list[Judgement],
    command: str,
) -> Report:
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
        command=command,
    )


def _command(request: RunRequest, models: list[Model], method: Scheme) -> str:
    """Empty for what a command line cannot name."""
    specs = [model.definition.spec for model in models]
    if not (request.path and all(specs) and method.spec):
        return ""
    words = ["mvcheck", "verify", request.path]
    for spec in dict.fromkeys(specs):
        words += ["--model", spec]
    for name, values in value_lists(request.overrides).items():
        words += ["--set", f"{name}={','.join(map(str, values))}"]
    given = {
        "variable": request.variable,
        "layout": request.layout,
        "dt": request.dt,
        "every": request.every,
        "horizon": request.horizon,
        "method": None if request.method is None else method.spec,
        "max-error": request.max_error,
        "seed": request.seed,
        "false-alarm": None if request.false_alarm == FALSE_ALARM else request.false_alarm,
    }
    for name, value in given.items():
        if value is not None:
            words += [f"--{name}", str(value)]
    return shlex.join(words)
