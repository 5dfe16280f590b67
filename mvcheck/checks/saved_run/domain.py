"""The run is reflected at its walls, and its particles see each other across a seam."""

from functools import reduce

import numpy as np

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.path.increments import Departures
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.walls import AtAWall
from mvcheck.equations.nearest_image import OtherReading, other_reading
from mvcheck.experiments.effort import NotApplicable
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import Scores
from mvcheck.stats.verdict import Measurement

_MOST_PAIRS = 1e9  # that are summed for the seam, which takes a few seconds
_FEWEST_RECORDS, _MOST_RECORDS = 8, 2048
_HALFWAY = 0.5  # between the model's reading of its kernel and the other
_TOO_FEW_MEET = (
    "The run does not show whether its particles interact across the seam, since too few of its "
    "increments are of particles that meet there. Give a longer or denser whole path, or give the "
    "code as a solver."
)


def applies_to(model: Model) -> bool:
    return bool(model.definition.reflection or other_reading(model.definition))


def measure(setup: RunSetup) -> Evidence:
    definition = setup.model.definition
    ends = definition.reflection.walls.ends if definition.reflection else []
    claims = [claim for end in ends for claim in AtAWall(setup, end).claims()]
    other = other_reading(definition)
    at_seam = _seam_claim(setup, other) if other and setup.has_increments else []
    if other and not any(_tells_the_readings_apart(setup, claim) for claim in at_seam):
        name = "readings of the kernel that the run fits as well"
        at_seam.append(Measurement(name, Estimate.exact(1), most=0, doubt=_TOO_FEW_MEET))
    if not claims and not at_seam:
        raise NotApplicable("Nothing could be measured at the walls.")
    return Evidence(claims + at_seam)


def _tells_the_readings_apart(setup: RunSetup, claim: Measurement) -> bool:
    low, high = claim.estimate.bounds(setup.level)
    return not (low <= _HALFWAY and high >= 1)


def _seam_claim(setup: RunSetup, other: OtherReading) -> list[Measurement]:
    """The increments are regressed on what the other reading would add to the drift."""
    affordable = _MOST_PAIRS / (setup.systems * setup.particles**2)
    count = int(np.clip(affordable, _FEWEST_RECORDS, _MOST_RECORDS))
    records = np.unique(np.linspace(0, setup.records - 2, count).round().astype(int))
    scores = reduce(Scores.plus, (_scores(setup, other, int(record)) for record in records))
    if not scores.bottom[0] > 0:
        return []
    claim = Measurement(
        "the other reading of the kernel at the seam",
        scores.slips().estimate(0),
        detail="0 for the model's own, and 1 for the other: with or without the nearest image",
        meaning=other.sentence("run") if scores.top[0] > 0 else "The drift is wrong at the seam.",
        sound=(-_HALFWAY, _HALFWAY),
    )
    return [claim]


def _scores(setup: RunSetup, other: OtherReading, record: int) -> Scores:
    run, time = setup.run, float(setup.times[record])
    span = float(setup.times[1] - setup.times[0])
    times = np.full(setup.systems, time)
    departures = Departures(
        setup.model, run.states.record(record), times, span, run.dt, run.rounding
    )
    residuals = departures.arriving_at(run.states.record(record + 1)).residuals
    change = other.coefficients.drift(departures.x, departures.x, time) - departures.f
    weights = (change * span * departures.weight).reshape(setup.systems, 1, -1)
    variance = departures.own_variance.reshape(setup.systems, -1)
    return Scores.of_steps(weights, residuals.reshape(setup.systems, -1), variance).total()


CHECK = Check(
    id="run-domain",
    title="The run is right at walls and seams",
    theorem="",
    statement="Particles neither leak through a reflecting wall nor stay on it, and in a periodic "
    "box they interact across the seam as the equation says.",
    measure=measure,
)
