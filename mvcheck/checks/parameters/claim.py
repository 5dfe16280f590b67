"""What other values of the parameters add to `consistency`."""

from mvcheck.adapters.loading import is_builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.check import Evidence
from mvcheck.checks.parameters import caveat
from mvcheck.checks.parameters.trial import Trial, name_slips, try_other_values
from mvcheck.experiments.parameters.family import show_values
from mvcheck.experiments.setup import Setup
from mvcheck.notation import listed
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement


def at_other_values(setup: Setup, is_right_at_own: bool) -> Evidence:
    scheme = setup.scheme
    if not setup.model.parameters or is_builtin(scheme):
        return Evidence([])
    if not is_right_at_own:
        return Evidence([], diagnosis=setup.simulator.call(name_slips) if scheme.parameters else [])
    trial = setup.simulator.call(try_other_values)
    remarks = caveat.warnings(trial.fixed, _remedy(scheme, trial))
    if trial.refused:
        remarks.append(f"The code raises an error at other values of {listed(trial.refused)}.")
    return Evidence(
        [_claim(trial)] if trial.tried else [],
        diagnosis=trial.diagnosis,
        remarks=remarks,
        unseen=caveat.unseen(trial.fixed),
    )


def _claim(trial: Trial) -> Measurement:
    return Measurement(
        "other parameters with a wrong step",
        Estimate.exact(1 if trial.diagnosis else 0),
        most=0,
        detail=f"tried: {'; '.join(map(show_values, trial.tried))}",
    )


def _remedy(scheme: Scheme, trial: Trial) -> str:
    if not (trial.undeclared and scheme.runs_own_loop):
        return f"{caveat.OTHER_VALUES}."
    line = scheme.declaration_of_parameters([*scheme.parameters, *trial.undeclared])
    return f"{caveat.OTHER_VALUES}, or have them varied: take them as arguments, and declare {line}"
