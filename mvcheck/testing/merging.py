"""Each test's result as a report of its own, and all of them as one."""

import json

from mvcheck.checks.registry import select_checks
from mvcheck.results import provenance
from mvcheck.results.provenance import joined
from mvcheck.results.records import ModelInfo, Report, Result, Tried, overall_verdict
from mvcheck.runner.passing import with_what_a_pass_needs
from mvcheck.runner.plan import Plan
from mvcheck.runner.session import Key, key_of, scheme_info
from mvcheck.stats.verdict import FALSE_ALARM

_SETTINGS = ("profile", "seed", "horizon", "dt", "particles", "max_error", "scope")
_MIXED = (
    "The tests differ in profile, seed, horizon or run. The line that repeats each result gives "
    "its own."
)


def pack_result(result: Result, plan: Plan, model: ModelInfo | None, tried: list[Tried]) -> str:
    report = Report(
        verdict=overall_verdict([result]),
        results=[result],
        schemes=[scheme_info(plan.schemes[0]).updated(name=result.scheme)],
        models=[model.updated(name=result.model)] if model else [],
        tried=[part.updated(scheme=result.scheme) for part in tried],
        checks_named=plan.named,
        profile=plan.profile.name,
        seed=plan.seed,
        horizon=plan.horizon,
        dt=plan.given_run.dt,
        particles=plan.given_run.particles,
        max_error=plan.given_run.max_error,
        scope=plan.scope,
    )
    return json.dumps(report.model_dump())


def merge(packed: list[str], complete: bool, command: str, began: float) -> Report:
    parts = [Report.model_validate(json.loads(text)) for text in packed]
    by_key: dict[Key, Result] = {}
    for [result] in (part.results for part in parts):
        # Two tests of one case differ only if one of them forced it by naming the check.
        if result.verdict != "skipped" or key_of(result) not in by_key:
            by_key[key_of(result)] = result
    results = with_what_a_pass_needs(list(by_key.values()))
    schemes = {scheme.name: scheme for part in parts for scheme in part.schemes}
    settings = {tuple(getattr(part, name) for name in _SETTINGS) for part in parts}
    report = Report(
        verdict=overall_verdict(results, complete),
        results=results,
        kind="compare" if len(schemes) > 1 else "verify",
        complete=complete,
        schemes=list(schemes.values()),
        models=list({model.name: model for part in parts for model in part.models}.values()),
        checks=select_checks(result.check for result in results),
        checks_named=bool(parts) and all(part.checks_named for part in parts),
        false_alarm=FALSE_ALARM,
        notes=[_MIXED] if len(settings) > 1 else [],
        tried=joined(tried for part in parts for tried in part.tried),
        command=command,
        **provenance.stamp(began),
    )
    if len(settings) != 1:
        return report
    return report.updated(**{name: getattr(parts[0], name) for name in _SETTINGS})
