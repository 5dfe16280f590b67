"""Going on from an interrupted run."""

import math
from dataclasses import replace
from pathlib import Path

from mvcheck.checks.registry import OWN_RUN
from mvcheck.errors import InputError
from mvcheck.experiments.sizes import Sizes
from mvcheck.results.records import Report, Result
from mvcheck.results.storage import load_report
from mvcheck.runner.plan import Plan
from mvcheck.runner.sizing import OMITTED


def require_traced_sources(folder: Path, plan: Plan) -> None:
    for scheme in plan.schemes:
        if scheme.untraced and (folder / "report.json").exists():
            raise InputError(
                f"Cannot resume: mvcheck cannot tell which code is loaded at {scheme.untraced}, "
                "and so whether it has changed. Write the path there as a string, or start again "
                "without --resume."
            )


_TIME_THE_CODE = ("consistency", OWN_RUN)


def finished_results(folder: Path, fresh: Report) -> list[Result]:
    """Those in the folder's report, if it is of the very run that `fresh` describes."""
    path = folder / "report.json"
    if not path.exists():
        return []
    old, fresh = _as_stated(load_report(path)), _as_stated(fresh)
    differences = [
        name
        for name, fields in (
            ("scheme or its source", ["schemes"]),
            ("models", ["models"]),
            ("checks", ["checks", "checks_named"]),
            ("profile", ["profile"]),
            ("seed", ["seed"]),
            ("horizon", ["horizon"]),
            ("own run or scope", ["dt", "particles", "max_error", "scope"]),
            ("false-alarm budget", ["false_alarm"]),
        )
        if any(getattr(old, field) != getattr(fresh, field) for field in fields)
    ]
    if old.versions.get("mvcheck") != fresh.versions["mvcheck"]:
        differences.append("release of mvcheck")
    if differences:
        raise InputError(
            f"Cannot resume from {path}: this run differs in its {', '.join(differences)}. That "
            f"run was `{old.command}`. Repeat it with --resume, or start again without."
        )
    has_more_time = old.budget is not None and (fresh.budget or math.inf) > old.budget
    return [result for result in old.results if _is_finished(result, has_more_time)]


def _is_finished(result: Result, has_more_time: bool) -> bool:
    """What the machinery or a budget kept from being decided in full deserves another try."""
    if result.sizing == OMITTED or (result.verdict == "inconclusive" and not result.claims):
        return False
    was_fitted_to_the_budget = bool(result.sizing) and has_more_time
    return result.verdict == "fail" or not was_fitted_to_the_budget


def _as_stated(report: Report) -> Report:
    """Without what the analysis derived, for which a budget may have left no time."""
    models = [model.updated(derived="", horizon=None) for model in report.models]
    return report.updated(models=models)


def with_sizes_of(results: list[Result], plan: Plan) -> Plan:
    """So that no verdict hangs on this machine's clock, if an earlier run has chosen the sizes."""
    ran = [r for r in results if r.sizing != OMITTED and (r.sizing or r.errors)]
    recorded = [(result, Sizes.parse(result.sizing or "usual")) for result in ran]
    # A check that has only timed the code says nothing of the sizes of the others.
    sizes = {r.model: found for r, found in recorded if r.check not in _TIME_THE_CODE}
    for result, found in recorded:
        if result.model in sizes:
            sizes[result.model] = sizes[result.model].joined(found)
    omitted = frozenset((r.model, r.check) for r in results if r.sizing == OMITTED)
    return plan if plan.sizes else replace(plan, sizes=sizes, omitted=omitted)
