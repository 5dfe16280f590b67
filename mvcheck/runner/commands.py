"""A plan as the line that carries it out."""

import shlex
from dataclasses import replace

from mvcheck.checks.registry import OWN_RUN
from mvcheck.experiments.profiles import PROFILES
from mvcheck.experiments.sizes import GivenRun, Sizes
from mvcheck.results.records import Result
from mvcheck.runner.plan import Case, Plan
from mvcheck.stats.verdict import FALSE_ALARM, FEWEST_SHARES
from mvcheck.workers.workers import TIMEOUT

_WIDER_BUDGET = 0.1  # its intervals are about a quarter narrower


def command(plan: Plan, **more: object) -> str:
    """A command line or, for a function or a model that it cannot name, a call of `verify`."""
    options: dict[str, object] = {"profile": plan.profile.name, "seed": plan.seed}
    if plan.false_alarm != FALSE_ALARM:
        options["false_alarm"] = plan.false_alarm
    if plan.horizon:
        options["horizon"] = plan.horizon
    if {OWN_RUN, "consistency"} & set(plan.checks):
        usual = vars(GivenRun())
        options |= {
            name: size for name, size in vars(plan.given_run).items() if size != usual[name]
        }
    if plan.scope != "theorems":
        options["scope"] = plan.scope
    if "" in plan.sizes:
        options["sizes"] = str(plan.sizes[""])
    if plan.timeout != TIMEOUT:
        options["timeout"] = plan.timeout
    if plan.budget:
        options["budget"] = plan.budget
    options.update(more)
    # Naming the usual models would leave the generated equations out.
    definitions = [m.definition for m in plan.models if plan.named or not plan.generates]
    checks = plan.checks if plan.named else []
    if not all([s.spec for s in plan.schemes] + [d.spec for d in definitions]):
        scheme = plan.schemes[0]
        name = scheme.name if scheme.name.isidentifier() else "step"
        shown = [repr(d.spec) if d.spec and not d.overrides else "model" for d in definitions]
        arguments = [repr(scheme.spec) if scheme.spec else name]
        if shown:
            arguments.append(f"models=[{', '.join(shown)}]")
        arguments += [f"{k}={v!r}" for k, v in {"checks": checks or None, **options}.items()]
        return f"mvcheck.verify({', '.join(arguments)})"
    words = ["mvcheck", "verify" if len(plan.schemes) == 1 else "compare"]
    words += [scheme.spec for scheme in plan.schemes]
    for option, values in (
        ("model", dict.fromkeys(definition.spec for definition in definitions)),
        ("set", _settings(plan)),
        ("check", checks),
        *((name.replace("_", "-"), [str(value)]) for name, value in options.items()),
    ):
        words += [word for value in values for word in (f"--{option}", value)]
    return shlex.join(words)


def _settings(plan: Plan) -> list[str]:
    """Such as "k=0.5,1,4"."""
    values: dict[str, dict[str, None]] = {}
    for model in plan.models:
        for name, value in model.definition.overrides.items():
            values.setdefault(name, {})[f"{value:.17g}"] = None
    return [f"{name}={','.join(texts)}" for name, texts in values.items()]


def with_commands(result: Result, plan: Plan, case: Case) -> Result:
    """With the line that gives it again, to the last digit, and the one that can settle it."""
    if result.verdict == "skipped" and not result.claims:
        return result
    alone = replace(plan.only(case), named=True, false_alarm=plan.alpha * FEWEST_SHARES)
    sizes = {"": Sizes.parse(result.sizing)} if result.sizing else {}
    alone = replace(alone, sizes=sizes, budget=None)
    settle = _settling(result, alone) if result.verdict == "inconclusive" else ""
    return result.updated(repeat=command(alone), settle=settle)


def _settling(result: Result, plan: Plan) -> str:
    if result.obstacle == "workers-lost":
        return command(plan, jobs=1)
    if result.obstacle == "timed-out":
        return command(replace(plan, timeout=10 * plan.timeout))
    if not result.claims and not result.obstacle:
        return command(plan)  # once the scheme is changed as the reason says
    if result.obstacle == "reference-fails" and (spec := plan.models[0].definition.spec):
        values = [f"--set={k}={v:.17g}" for k, v in plan.models[0].definition.overrides.items()]
        return shlex.join(["mvcheck", "audit", spec, *values])
    if result.obstacle == "reference-unconverged" and result.check != "uniform-rate":
        horizon = plan.horizon or plan.models[0].analysis.horizon.time
        return command(replace(plan, horizon=horizon / 16))
    if plan.profile.name == "quick":
        return command(replace(plan, profile=PROFILES["standard"]))
    return command(replace(plan, false_alarm=max(plan.false_alarm, _WIDER_BUDGET)))
