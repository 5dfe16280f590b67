"""Single runs of the checks on schemes whose truth is known."""

from dataclasses import dataclass, replace
from importlib import import_module

from mvcheck.calibration.mutants.labels import Label, label
from mvcheck.calibration.mutants.mutation import Mutant
from mvcheck.calibration.specimen import Specimen
from mvcheck.calibration.specimens import SOUND, specimen_model
from mvcheck.calibration.specimens.graded import GRADED
from mvcheck.checks.registry import CHECK_IDS
from mvcheck.errors import AdapterMistake
from mvcheck.results.records import Decision, Verdict, overall_verdict
from mvcheck.runner.plan import DEFAULT_MODELS, make_plan
from mvcheck.runner.session import Session
from mvcheck.schemes.catalogue import BUILTIN
from mvcheck.workers.workers import Workers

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
            name,
            import_module(f"mvcheck.schemes.{name.replace('-', '_')}").step,
            on,
            BUILTIN[name],
            "sound",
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
    """Unless `whole`, stop at the first failure. With no `model`, it is the default run."""
    models = [specimen_model(name) for name in ([model] if model else DEFAULT_MODELS)]
    plan = make_plan([specimen.step], models, profile=profile, seed=seed)
    if not model:
        plan = replace(plan, checks=list(CHECK_IDS))
    session = Session(plan, Workers())
    results, where = [], model or "the default run"
    for case in plan.schedule:
        try:
            results.append(session.result(case))
        except AdapterMistake as refusal:  # it gets no pass, whether or not it deserves one
            return Judged(specimen.name, where, seed, "fail", {}, f"refused: {refusal}")
        if results[-1].verdict == "fail" and not whole:
            break
    verdict = overall_verdict(results)
    remark = ""
    telling = next((result for result in results if result.verdict == verdict), None)
    if verdict != "pass" and telling is not None:
        said = telling.diagnosis[0] if telling.diagnosis else telling.reason
        remark = f"{telling.check}: {said}"
    checks = {result.check: result.verdict for result in results}
    return Judged(specimen.name, where, seed, verdict, checks, remark)


def run_mutant(mutant: Mutant, profile: str, seed: int) -> tuple[Mutant, Label, Judged | None]:
    """Only one that is labelled wrong is judged."""
    if (found := label(mutant)) != "wrong":
        return mutant, found, None
    specimen = Specimen(mutant.name, mutant.step(), (), mutant.change, "mutant")
    return mutant, found, run_once(specimen, "", profile, seed, whole=False)


def smallest_slip(kind: str, model: str, profile: str, seed: int) -> float | None:
    """The last of the shrinking slips that fails, before the first that does not."""
    found = None
    for slip in SLIPS:
        if run_once(GRADED[kind](slip), model, profile, seed, whole=False).verdict != "fail":
            break
        found = slip
    return found
