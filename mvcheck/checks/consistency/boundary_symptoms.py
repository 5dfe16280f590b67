"""The rules by which the particles that started at a wall or a seam have gone wrong.

The unit is the stride: Euler's longest move in one step.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.walls import End
from mvcheck.experiments.boundary import Crossing, step_of
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model
from mvcheck.notation import show_share

# In strides. A mirrored path lies up to one above the equation's, and one that is put back only
# at the start of the next step up to one below it. A seam does nothing to a sound path.
_AT_A_WALL, _AT_A_SEAM = 3.0, 1.0
_THROWN = 3.0  # times the farthest that Euler's method goes
_HELD = 0.5  # strides from the wall, for a particle that stays where it has crossed
_MORE = 0.1  # of the particles, beyond Euler's share. Projection adds about 0.03
_ORDINARY = 0.25  # of the gap that is allowed at the end, away from it
_ORDINARY_SPREAD = 1.4  # the factor by which the particles' spread may differ there, in law


class Symptom(Enum):
    """Each has the sentence that restates it."""

    LOST = (
        "Particles that reach the reflecting wall at {place} are lost, as if it absorbed them: "
        "their states become NaN or infinite."
    )
    LEAK = (
        "Particles leak through the reflecting wall at {place}: {share} of those that start "
        "beside it end beyond it, by up to {size:.2g} times a step's longest move."
    )
    SIDE_EFFECT = "The wall at {place} changes {other} too, and should move nothing else."
    RESTART = (
        "Particles that reach the reflecting wall at {place} are taken from it, as if it absorbed "
        "them, and put at about {size:.3g}."
    )
    STUCK = (
        "Particles stick to the reflecting wall at {place}, or are absorbed there: {share} of "
        "those that start beside it end on it, though the equation takes them away again."
    )
    BOUNCE = (
        "Particles bounce too far from the reflecting wall at {place}: however small the step, "
        "they are put back by about {size:.2g}."
    )
    NOT_REFLECTED = (
        "Particles are not reflected at the wall at {place}: their paths part from the reflected "
        "ones by up to {size:.2g} times a step's longest move."
    )
    RAISES = "The code fails when particles reach a wall or the seam."
    LOST_AT_THE_SEAM = (
        "The wrapping at the seam {place} is wrong: particles that cross it become NaN or infinite."
    )
    JUMP = (
        "The wrapping at the seam {place} is wrong: particles that cross it jump by up to "
        "{size:.3g} round the circle."
    )
    HELD_BACK = (
        "The wrapping at the seam {place} is wrong: particles are held back there, as if it were "
        "a wall."
    )
    OFF_THE_PATH = (
        "The wrapping at the seam {place} is wrong: particles that cross it leave their paths, as "
        "when the overshoot is dropped."
    )
    INTERACTION = (
        "One step is wrong for a cloud that lies across the seam at {place}, and right for one "
        "away from it."
    )


@dataclass(frozen=True)
class Fault:
    symptom: Symptom
    end: End
    size: float = 0.0  # as its sentence has it; or that of the cloud across the seam
    share: float = 0.0  # of the particles
    other: int = 0  # the component of a side effect
    error: str = ""  # what the code raised

    def meaning(self, model: Model) -> str:
        names = model.definition.state
        return self.symptom.value.format(
            place=f"{names[self.end.component]} = {self.end.place:.6g}",
            size=self.size,
            share=show_share(self.share),
            other=names[self.other],
        )


def is_wall(model: Model, end: End) -> bool:
    return bool(model.definition.reflects[end.component])


def fault_of(probe: Probe, found: Crossing) -> Fault | None:
    return _at_a_wall(probe, found) if is_wall(probe.model, found.end) else _at_a_seam(probe, found)


def _at_a_wall(probe: Probe, found: Crossing) -> Fault | None:
    end, k = found.end, found.end.component
    own, euler, stride = found.depth(found.own), found.depth(found.euler), found.stride[k]
    tolerance = _tolerance(probe, found)
    if not np.isfinite(found.own).all():
        return Fault(Symptom.LOST, end)
    if (own < -tolerance).any():
        return Fault(Symptom.LEAK, end, size=-own.min() / stride, share=(own < 0).mean())
    if (other := _side_effect(found)) is not None:
        return Fault(Symptom.SIDE_EFFECT, end, other=other)
    if (is_thrown := own > _THROWN * found.reach[k] + tolerance).any():
        return Fault(Symptom.RESTART, end, size=float(np.median(found.own[is_thrown][:, k])))
    is_held = np.abs(own) <= _HELD * stride
    is_off = (np.abs(own - euler) > tolerance) & bool(probe.scheme.claims.strong_order)
    most_strays_are_held = (is_off & is_held).sum() > is_off.sum() / 2
    if most_strays_are_held or _is_more_than(is_held, np.abs(euler) <= _HELD * stride):
        return Fault(Symptom.STUCK, end, share=is_held.mean())
    if _is_more_than(own - tolerance > np.median(euler), euler > np.median(euler)):
        return Fault(Symptom.BOUNCE, end, size=float(np.median(own)))
    if is_off.any():
        return Fault(Symptom.NOT_REFLECTED, end, size=np.abs(own - euler).max() / stride)
    return None


def _at_a_seam(probe: Probe, found: Crossing) -> Fault | None:
    end, k = found.end, found.end.component
    own, euler = found.depth(found.own), found.depth(found.euler)
    if not np.isfinite(found.own).all():
        return Fault(Symptom.LOST_AT_THE_SEAM, end)
    if (np.abs(own) > _THROWN * found.reach[k]).any():
        return Fault(Symptom.JUMP, end, size=np.abs(own).max())
    has_crossed, is_by_path = own < -probe.scales.negligible, bool(probe.scheme.claims.strong_order)
    is_barred = (
        is_by_path and not has_crossed.any() and (euler < -_AT_A_WALL * found.stride[k]).any()
    )
    if is_barred or _is_more_than(euler < 0, has_crossed):
        return Fault(Symptom.HELD_BACK, end)
    if is_by_path and np.abs(own - euler).max() > _tolerance(probe, found):
        return Fault(Symptom.OFF_THE_PATH, end)
    return None


def is_ordinary(probe: Probe, found: Crossing) -> bool:
    """Of particles that started away from the end: whether the code moves them rightly."""
    k = found.end.component
    if not np.isfinite(found.own).all() or _side_effect(found) is not None:
        return False
    if probe.scheme.claims.strong_order:
        gap = np.abs(found.own - found.euler)[..., k].max()
        return bool(gap <= _ORDINARY * _tolerance(probe, found))
    own, euler = (
        np.sqrt(np.mean((x - found.start)[..., k] ** 2)) + found.stride[k]
        for x in (found.own, found.euler)
    )
    return bool(max(own / euler, euler / own) <= _ORDINARY_SPREAD)


def _tolerance(probe: Probe, found: Crossing) -> float:
    """A stride is of order 1/2. A method that claims less, as one with a penalty may, gets more."""
    claims = probe.scheme.claims
    strides = _AT_A_WALL if is_wall(probe.model, found.end) else _AT_A_SEAM
    shortfall = max(0.5 - (claims.strong_order or claims.weak_order), 0.0)
    stride = found.stride[found.end.component]
    return strides * stride * (probe.scales.time / step_of(probe)) ** shortfall


def _side_effect(found: Crossing) -> int | None:
    """Another component that has jumped, if one has."""
    has_jumped = np.abs(found.own - found.start).max(axis=(0, 1)) > _THROWN * found.reach
    has_jumped[found.end.component] = False
    return int(has_jumped.argmax()) if has_jumped.any() else None


def _is_more_than(these: Array, those: Array) -> bool:
    """Whether the share of the first is larger, by more than a sound method or chance makes it."""
    excess = these.mean(axis=1) - those.mean(axis=1)
    between_systems = excess.std(ddof=1) / np.sqrt(len(excess))
    between_particles = np.sqrt((these.var() + those.var()) / these.size)
    return bool(excess.mean() > _MORE + DEVIATIONS * max(between_systems, between_particles))
