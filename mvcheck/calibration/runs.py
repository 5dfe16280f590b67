"""Single runs of the checks on schemes whose truth is known."""

from dataclasses import dataclass

from mvcheck.calibration.specimen import Specimen
from mvcheck.calibration.specimens import SOUND
from mvcheck.calibration.specimens.graded import GRADED
from mvcheck.engine.workers import Workers
from mvcheck.results import Decision, Verdict, overall_verdict
from mvcheck.runner.plan import make_plan
from mvcheck.runner.session import Session
from mvcheck.schemes.catalogue import BUILTIN
from mvcheck.schemes.declaration import Declared
from mvcheck.schemes.loading import builtin

_ALL = ("quadratic", "cubic-2d", "arctan", "linear")
# Where each built-in scheme has all that it claims. `tamed` has that nowhere.
_SOUND_BUILTINS = {
    "tem": _ALL,
    "em": ("linear",),
    "balanced": _ALL,
    "split-step": _ALL,
    "milstein": _ALL,
    "leimkuhler-matthews": ("arctan",),
    "random-batch": _ALL,
}
SLIPS = tuple(10.0**-k for k in range(1, 10))


def sound_specimens() -> list[Specimen]:
    return [
        Specimen(
            name, Declared(builtin(name).step, builtin(name).claims), on, BUILTIN[name], "sound"
        )
        for name, on in _SOUND_BUILTINS.items()
    ] + SOUND


@dataclass(frozen=True)
class Judged:
    specimen: str
    model: str
    seed: int
    verdict: Decision
    checks: dict[str, Verdict]
    remark: str  # what the first check that did not pass had to say


def run_once(specimen: Specimen, model: str, profile: str, seed: int, whole: bool) -> Judged:
    """Unless `whole`, stop at the first failure, after which the verdict cannot change."""
    plan = make_plan([specimen.step], [model], profile=profile, seed=seed)
    session, results = Session(plan, Workers()), []
    for case in plan.cases:
        results.append(session.result(case))
        if results[-1].verdict == "fail" and not whole:
            break
    verdict = overall_verdict(results)
    telling = next((r for r in results if r.verdict == verdict != "pass"), None)
    remark = f"{telling.check}: {(telling.diagnosis or [telling.reason])[0]}" if telling else ""
    return Judged(
        specimen.name, model, seed, verdict, {r.check: r.verdict for r in results}, remark
    )


def smallest_slip(kind: str, model: str, profile: str, seed: int) -> float | None:
    """The last of the shrinking slips that fails, before the first that does not."""
    found = None
    for slip in SLIPS:
        if run_once(GRADED[kind](slip), model, profile, seed, whole=False).verdict != "fail":
            break
        found = slip
    return found
