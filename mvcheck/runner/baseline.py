"""Gating a change: this run against a stored one, on the same noise, system by system."""

import os
from collections.abc import Sequence

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.errors import InputError
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.stored_errors import LABELS, repeat_stored
from mvcheck.models.loading import builtin_models, load_model, renamed
from mvcheck.models.model import Model, model_of
from mvcheck.results.records import Change, Comparison, ModelInfo, Report, Result
from mvcheck.runner.description import model_fingerprint
from mvcheck.runner.plan import Plan
from mvcheck.runner.session import Session
from mvcheck.stats.estimate import largest
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.verdict import Measurement, decide

_RANK = {"fail": 0, "inconclusive": 1, "expected-failure": 2, "skipped": 2, "pass": 3}
_REMEDY = "Run what the baseline ran (options left out follow it), or make a new baseline."
_BETTER = 0.99  # an error ratio surely below this is more than rounding


def baseline_model(info: ModelInfo) -> Model:
    """The baseline's model as it is now; as it was stored, if its file is not to be found."""
    # One made on Windows holds its path with backslashes.
    specs = (info.spec, info.spec.replace("\\", "/"))
    spec = next((spec for spec in specs if os.path.exists(spec)), None)
    if spec or info.spec in builtin_models() or not info.source:
        model = load_model(spec or specs[-1], info.overrides)
    else:
        model = model_of(ModelFile(info.source, specs[-1]).define(info.overrides))
    is_one_of_a_list = bool(info.overrides) and info.name.startswith(f"{model.name} (")
    return renamed(model, info.name) if is_one_of_a_list else model


def refuse_if_unlike(old: Report, plan: Plan, path: str) -> None:
    if old.kind != "verify" or not old.complete:
        kind = f"a report of `mvcheck {old.kind}`" if old.complete else "an incomplete report"
        raise InputError(f"{path} is {kind}. A baseline is the report of a whole `mvcheck verify`.")
    _refuse_if_damaged(old, path)
    differences = []
    if old.profile not in ("", plan.profile.name):
        differences.append(f"its profile is {old.profile} and not {plan.profile.name}")
    if old.horizon != plan.horizon:
        horizons = [f"{h:g}" if h else "the model's own" for h in (old.horizon, plan.horizon)]
        differences.append(f"its horizon is {horizons[0]} and not {horizons[1]}")
    if old.scope != plan.scope:
        differences.append(f"its scope is {old.scope} and not {plan.scope}")
    if old.seed != plan.seed:
        differences.append(f"its seed is {old.seed} and not {plan.seed}")
    theirs = {result.model: "" for result in old.results} | {
        m.name: m.fingerprint for m in old.models
    }
    for model in plan.models:
        if model.name not in theirs:
            differences.append(f"it has no model {model.name}, but {', '.join(theirs) or 'none'}")
        elif theirs[model.name] not in ("", model_fingerprint(model)):
            differences.append(f"its model {model.name} has other coefficients or initial law")
    if differences:
        raise InputError(f"The baseline {path} differs: {'; '.join(differences)}. {_REMEDY}")


def _refuse_if_damaged(old: Report, path: str) -> None:
    for result in old.results:
        columns = list(result.errors.values())
        is_missing = result.check in LABELS and result.verdict == "pass" and not columns
        if is_missing or not all(_is_sample_of_errors(column) for column in columns):
            raise InputError(
                f"The baseline {path} is damaged: the errors of {result.check} on {result.model} "
                "are missing, null or negative, so a regression would go unseen. Restore the "
                "file, or make a new baseline."
            )


def _is_sample_of_errors(column: list[float | None]) -> bool:
    return len(column) > 1 and all(value is not None and value >= 0 for value in column)


def compare_with_baseline(
    new: Report, session: Session, old: Report, path: str, margin: float
) -> Report:
    plan = session.plan
    if not new.complete:
        return new
    before = {(result.check, result.model): result for result in old.results}
    changes = []
    planned = new.results[: len(plan.cases)]  # those that a pass needed besides come last
    for (scheme, model, _), result in zip(plan.cases, planned, strict=True):
        stored = before.get((result.check, result.model))
        pairs = []
        if stored and model and result.errors and result.verdict != "fail":
            pairs = _paired_errors(stored, result, session.setup(scheme, model))
        changes.append(_change(stored, result, pairs, margin, plan.alpha))
    notes = [
        f"The baseline was made with {name} {old.versions[name]}, and this run with {version}."
        for name, version in new.versions.items()
        if name in ("mvcheck", "machine") and old.versions.get(name, version) != version
    ]
    if left_out := len(before.keys() - {(result.check, result.model) for result in new.results}):
        notes.append(f"Results of the baseline that this run did not repeat: {left_out}.")
    comparison = Comparison(
        path=path, scheme=next(iter(old.schemes), None), margin=margin, changes=changes, notes=notes
    )
    outcomes, verdict = {change.outcome for change in changes}, new.verdict
    if "worse" in outcomes:
        verdict = "fail"
    elif verdict == "pass" and all(change.before is None for change in changes):
        verdict = "inconclusive"  # a gate that compared nothing is not a gate passed
    return new.updated(baseline=comparison, verdict=verdict)


def _paired_errors(old: Result, new: Result, setup: Setup) -> list[Array]:
    """Now and then, system by system. An experiment that this run did not make is made now."""
    pairs = []
    for key, then in old.errors.items():
        now: Sequence[float | None] = new.errors.get(key, [])
        if len(now) != len(then):
            now = repeat_stored(setup, old.check, key, len(then))
        if now:
            pairs.append(np.array([now, then], dtype=float) + setup.negligible**2)
    return pairs


def _change(
    old: Result | None, new: Result, pairs: list[Array], margin: float, alpha: float
) -> Change:
    change = Change(
        check=new.check,
        model=new.model,
        before=old.verdict if old else None,
        after=new.verdict,
        outcome="same",
    )

    def amended(outcome: str, message: str = "", **more: object) -> Change:
        return change.updated(outcome=outcome, message=message, **more)

    if old is None:
        return amended("not compared", "The baseline has no such result.")
    # A check that the model cannot bear says nothing of the scheme, whatever it said before.
    is_moot = new.verdict == "skipped" and bool(new.basis)
    rise = 0 if is_moot else _RANK[new.verdict] - _RANK[old.verdict]
    if rise < 0:
        return amended("worse")
    if rise > 0:
        change = amended("better")
    if not pairs:
        if old.errors and new.errors and new.verdict != "fail":
            return amended("worse", "The baseline's experiment cannot be repeated. Make a new one.")
        if is_moot and old.verdict != "skipped":
            return amended("not compared", new.reason)
        return change
    # The ratio is exp(mean of log(now / then) / 2) over the systems, at the worst step. A ratio of
    # means would be decided by the one system with the largest error.
    ratio = largest([jackknife(np.log(now / then) / 2, float).map(np.exp) for now, then in pairs])
    detail = "the geometric mean over systems on the same noise, at the worst step size"
    claim = decide(
        Measurement("error over the baseline's", ratio, most=1 + margin, detail=detail), alpha
    )
    size = f"The error is {ratio.value:.3g} times the baseline's"
    if claim.verdict == "fail":
        return amended("worse", f"{size}, beyond the margin of {margin:.0%}.", ratio=claim)
    if ratio.bounds(alpha)[1] < _BETTER:
        return amended("better", f"{size}.", ratio=claim)
    if claim.verdict == "inconclusive":
        doubt = f"{size}, which is not shown to be beyond the margin."
        return amended(change.outcome, doubt, ratio=claim)
    return amended(change.outcome, ratio=claim)
