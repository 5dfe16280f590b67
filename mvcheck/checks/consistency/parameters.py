"""Is one step right at other values of the model's parameters?"""

from mvcheck.adapters.loading import is_builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks import fixed_parameters
from mvcheck.checks.check import Evidence, no_faults
from mvcheck.experiments.parameters.family import Values, show_values
from mvcheck.experiments.parameters.trial import Trial, try_other_values
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import listed
from mvcheck.stats.verdict import Measurement


def measure(setup: Setup) -> Evidence:
    scheme = setup.scheme
    if not setup.model.parameters or is_builtin(scheme):
        return Evidence([])
    trial = setup.simulator.call(try_other_values)
    remarks = fixed_parameters.warnings(trial.fixed, _remedy(scheme, trial))
    if trial.refused:
        remarks.append(f"The code raises an error at other values of {listed(trial.refused)}.")
    claims = [_claim(setup, trial)] if trial.tried else []
    return Evidence(
        claims, remarks=remarks, unseen=fixed_parameters.unseen(trial.fixed), findings=trial
    )


def _claim(setup: Setup, trial: Trial) -> Measurement:
    return no_faults(
        "other parameters with a wrong step",
        trial.is_wrong,
        meaning=only_there(setup.model, trial.tried[-1]),
        detail=f"tried: {'; '.join(map(show_values, trial.tried))}",
    )


def only_there(model: Model, values: Values) -> str:
    own = {name: model.parameters[name] for name in values}
    return f"One step is right at {show_values(own)}, but wrong at {show_values(values)}."


def _remedy(scheme: Scheme, trial: Trial) -> str:
    if not (trial.undeclared and scheme.runs_own_loop):
        return f"{fixed_parameters.OTHER_VALUES}."
    line = scheme.declaration_of_parameters([*scheme.parameters, *trial.undeclared])
    varied = f"have them varied: take them as arguments, and declare {line}"
    return f"{fixed_parameters.OTHER_VALUES}, or {varied}"
