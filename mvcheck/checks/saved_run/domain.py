"""The run is reflected at its walls, and its particles see each other across a seam.

Sound methods mirror, project, refuse a step, or put a particle back only at the next step. None
leaves it far beyond the wall, holds it there for long, or throws it far.
"""

import math

import scipy

from mvcheck.checks.check import Check, Evidence
from mvcheck.equations.nearest_image import OtherReading, other_reading
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.walls import BESIDE, Extreme, Wall, seam_scores
from mvcheck.models.model import Model
from mvcheck.notation import counted, show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import proportion
from mvcheck.stats.verdict import Measurement

_FEW_DIGITS = 0.1  # standard deviations. Coarser rounding makes particles seem to stand still
_STAYS = 5 / 6  # the chance of another step on the wall, for a noise of three values
_MOST_DRIFT = 0.5  # a step's drift over its noise. With more, a sound method crowds the wall
_LAYER = 2.0  # standard deviations
_CROWDED = 0.7  # of the particles within that layer. Projection leaves 0.3 to 0.6 on the wall
_SETTLED = 16  # steps, after which a start on the wall is forgotten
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
    claims = [claim for end in ends for claim in _wall_claims(setup, Wall(setup, end))]
    if other := other_reading(definition):
        claims += _seam_claims(setup, other)
    if not claims:
        raise NotApplicable("Nothing could be measured at the walls.")
    return Evidence(claims)


def _wall_claims(setup: RunSetup, wall: Wall) -> list[Measurement]:
    """In the order in which they explain each other."""
    claims = [_leak_claim(wall)]
    is_readable = wall.rounding < _FEW_DIGITS * wall.usual.noise_at_wall
    if is_readable and wall.usual.drift_over_noise <= _MOST_DRIFT:
        claims += [_stay_claim(setup, wall), *_crowd_claim(setup, wall)]
    if setup.has_increments:
        claims.append(_throw_claim(setup, wall))
    return claims


def _leak_claim(wall: Wall) -> Measurement:
    deepest = wall.deepest
    return Measurement(
        f"depth beyond the wall {_name(wall)}",
        Estimate.exact(deepest.size / wall.possible_move(deepest.record)),
        most=1.0,
        detail="as a multiple of the farthest that one step can go",
        meaning=f"Particles leak through the reflecting wall at {_name(wall)}: "
        f"{_who(wall, deepest)} is at {_place(wall, deepest):.3g}, farther out than one step can "
        "go.",
    )


def _throw_claim(setup: RunSetup, wall: Wall) -> Measurement:
    move = wall.longest_move
    return Measurement(
        f"longest move from the wall {_name(wall)}",
        Estimate.exact(move.size / wall.possible_move(move.record, setup.every)),
        most=1.0,
        detail="as a multiple of the farthest that the equation can take a particle",
        meaning=f"Particles that reach the reflecting wall at {_name(wall)} are taken from it, as "
        f"if it absorbed them: {_who(wall, move)} jumps from there to {_place(wall, move):.3g}.",
    )


def _stay_claim(setup: RunSetup, wall: Wall) -> Measurement:
    """A particle stays only if its step points outwards, with a chance of at most p whatever came
    before. So a stay of n + 1 records has a chance of at most (particles x records) p^n.
    """
    stay = wall.longest_stay
    chance = max(_STAYS, float(scipy.special.ndtr(wall.usual.drift_over_noise + _MOST_DRIFT)))
    tries = setup.systems * setup.particles * setup.records
    return Measurement(
        f"longest stay on the wall {_name(wall)}",
        Estimate.exact(stay.size),
        most=1 + math.ceil(math.log(setup.level / tries) / math.log(chance)),
        detail="on it or beyond it, in records",
        meaning=f"{_held(wall, stay.record)}: {_who(wall, stay)} has not come away from it for "
        f"{counted(int(stay.size), 'record')}.",
    )


def _crowd_claim(setup: RunSetup, wall: Wall) -> list[Measurement]:
    last = setup.records - 1
    if setup.model.definition.common_noise or setup.run.steps[last] < _SETTLED:
        return []  # then all the particles may be on the wall at once
    distances = wall.distances(last)
    held = int((distances <= wall.thickness).sum())
    near = int((distances <= _LAYER * wall.usual.noise_at_wall).sum())
    if not near:
        return []
    claim = Measurement(
        f"share on the wall {_name(wall)}",
        proportion(held, near),
        detail="or beyond it, of the particles within two steps' noise, at the last record",
        meaning=f"{_held(wall, last)}: at t = {setup.times[last]:g}, "
        f"{show_share(held / distances.size)} of them are on it or beyond it, far more than "
        "projection leaves there.",
        sound=(0.0, _CROWDED),
    )
    return [claim]


def _name(wall: Wall) -> str:
    return f"{wall.setup.names[wall.end.component]} = {wall.end.place:.6g}"


def _who(wall: Wall, extreme: Extreme) -> str:
    step = wall.setup.run.steps[extreme.record]
    return f"at step {step}, {wall.setup.particle(extreme.particle)} (counted from 1)"


def _place(wall: Wall, extreme: Extreme) -> float:
    states = wall.setup.run.states.record(extreme.record)
    return float(states[..., wall.end.component].ravel()[extreme.particle])


def _held(wall: Wall, record: int) -> str:
    """Those that have leaked go on outwards, and those that stick stay within a step."""
    if wall.distances(record).min() < -(BESIDE + 1) * wall.usual.noise - wall.usual.drift:
        return f"Particles leak through the reflecting wall at {_name(wall)}"
    return f"Particles stick to the reflecting wall at {_name(wall)}, or are absorbed there"


def _seam_claims(setup: RunSetup, other: OtherReading) -> list[Measurement]:
    """The coefficient of the other reading is nearer to 0 than to 1, and is not both at once."""
    name = "readings of the kernel that the run fits as well"
    undecided = Measurement(name, Estimate.exact(1), most=0, doubt=_TOO_FEW_MEET)
    if not setup.has_increments:
        return [undecided]
    scores = seam_scores(setup, other.coefficients)
    if not scores.weight[0] > 0:
        return [undecided]
    estimate = scores.fits().estimate(0)
    claim = Measurement(
        "the other reading of the kernel at the seam",
        estimate,
        detail="0 for the model's own, and 1 for the other: with or without the nearest image",
        meaning=other.sentence("run") if estimate.value > 0 else "The drift is wrong at the seam.",
        sound=(-_HALFWAY, _HALFWAY),
    )
    low, high = estimate.bounds(setup.level)
    return [claim, undecided] if low <= _HALFWAY and high >= 1 else [claim]


CHECK = Check(
    id="run-domain",
    title="The run is right at walls and seams",
    theorem="",
    statement="Particles neither leak through a reflecting wall nor stay on it, and in a periodic "
    "box they interact across the seam as the equation says.",
    measure=measure,
)
