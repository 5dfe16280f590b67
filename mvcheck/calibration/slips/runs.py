"""`consistency` on a solver with a slip, and again on the equation that it is said to solve."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

from mvcheck.calibration.slips.labels import Label, label
from mvcheck.calibration.slips.mutation import Slip
from mvcheck.declaration import solver
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.errors import InputError
from mvcheck.models.model import Model, model_of
from mvcheck.results.records import Result
from mvcheck.runner.plan import make_plan
from mvcheck.runner.session import Session
from mvcheck.workers.workers import Workers

# "Named" needs a model file on which the code then passes; "named wrongly" is one on which not.
Fate = Literal["named", "not named", "named wrongly", "did not fail"]
FATES: tuple[Fate, ...] = ("named", "not named", "named wrongly", "did not fail")


@dataclass(frozen=True)
class Outcome:
    slip: Slip
    label: Label
    fate: Fate | None = None  # only a slip that is labelled wrong is judged
    remark: str = ""


def run_slip(slip: Slip, profile: str, seed: int) -> Outcome:
    model = script_model(slip.script.model)
    if (found := label(slip, model)) != "wrong":
        return Outcome(slip, found)
    result = consistency(slip, model, profile, seed)
    if result.verdict != "fail":
        return Outcome(slip, found, "did not fail", result.reason)
    if not result.solves or not result.solves.source:
        return Outcome(slip, found, "not named", result.reason)
    try:
        again = consistency(slip, _model(result.solves.source), profile, seed)
    except InputError as error:
        return Outcome(slip, found, "named wrongly", f"{result.reason} Then: {error}")
    if again.verdict != "pass":
        return Outcome(slip, found, "named wrongly", f"{result.reason} Then: {again.reason}")
    return Outcome(slip, found, "named", result.reason)


def consistency(slip: Slip, model: Model, profile: str, seed: int) -> Result:
    code = solver(slip.solve(), layout=slip.script.layout)
    plan = make_plan([code], [model], ["consistency"], profile=profile, seed=seed)
    return Session(plan, Workers()).result(plan.cases[0])


def _model(source: str) -> Model:
    return model_of(ModelFile(source, "model.toml").define({}))


script_model = cache(_model)
