"""The rules by which the particles that started at a wall or a seam have gone wrong."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.boundary.crossing import Crossing, step_of
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.notation import show_share

# In strides. A mirrored path lies up to one above the equation's, and one that is put back only
# at the start of the next step up to one below it. A seam does nothing to a sound path.
_AT_A_WALL, _AT_A_SEAM = 3.0, 1.0
_THROWN = 3.0  # times the farthest that Euler's method goes
_HELD = 0.5  # strides from the wall, for a particle that stays where it has crossed
_MORE = 0.1  # of the particles, beyond Euler's share. Projection adds about 0.03
_ORDINARY = 0.25  # of the gap that is allowed at the end, away from it
_ORDINARY_SPREAD = 1.4  # the factor by which the particles' spread may differ there, in law


def at_a_wall(probe: Probe, found: Crossing) -> str:
    """What is wrong; empty if nothing is."""
    k, wall = found.end.component, _name_of_end(probe, found)
    own, euler, stride = found.depth(found.own), found.depth(found.euler), found.stride[k]
    allowed = _allowed_gap(probe, found, _AT_A_WALL)
    if not np.isfinite(found.own).all():
        return (
            f"Particles that reach the reflecting wall at {wall} are lost, as if it absorbed "
            "them: their states become NaN or infinite."
        )
    if (own < -allowed).any():
        return (
            f"Particles leak through the reflecting wall at {wall}: {show_share((own < 0).mean())} "
            f"of those that start beside it end beyond it, by up to {-own.min() / stride:.2g} "
            "times a step's longest move."
        )
    if side_effect := _side_effect(probe, found):
        return f"The wall at {wall} changes {side_effect} too, and should move nothing else."
    if (is_thrown := own > _THROWN * found.reach[k] + allowed).any():
        return (
            f"Particles that reach the reflecting wall at {wall} are taken from it, as if it "
            f"absorbed them, and put at about {np.median(found.own[is_thrown][:, k]):.3g}."
        )
    is_held = np.abs(own) <= _HELD * stride
    is_off = (np.abs(own - euler) > allowed) & bool(probe.scheme.claims.strong_order)
    most_strays_are_held = (is_off & is_held).sum() > is_off.sum() / 2
    if most_strays_are_held or _is_more_than(is_held, np.abs(euler) <= _HELD * stride):
        return (
            f"Particles stick to the reflecting wall at {wall}, or are absorbed there: "
            f"{show_share(is_held.mean())} of those that start beside it end on it, though the "
            "equation takes them away again."
        )
    if _is_more_than(own - allowed > np.median(euler), euler > np.median(euler)):
        return (
            f"Particles bounce too far from the reflecting wall at {wall}: however small the "
            f"step, they are put back by about {np.median(own):.2g}."
        )
    if is_off.any():
        return (
            f"Particles are not reflected at the wall at {wall}: their paths part from the "
            f"reflected ones by up to {np.abs(own - euler).max() / stride:.2g} times a step's "
            "longest move."
        )
    return ""


def at_a_seam(probe: Probe, found: Crossing) -> str:
    """What is wrong; empty if nothing is."""
    k, seam = found.end.component, _name_of_end(probe, found)
    own, euler = found.depth(found.own), found.depth(found.euler)
    opening = f"The wrapping at the seam {seam} is wrong: particles"
    if not np.isfinite(found.own).all():
        return f"{opening} that cross it become NaN or infinite."
    if (np.abs(own) > _THROWN * found.reach[k]).any():
        return f"{opening} that cross it jump by up to {np.abs(own).max():.3g} round the circle."
    has_crossed, is_by_path = own < -probe.scales.negligible, bool(probe.scheme.claims.strong_order)
    is_barred = (
        is_by_path and not has_crossed.any() and (euler < -_AT_A_WALL * found.stride[k]).any()
    )
    if is_barred or _is_more_than(euler < 0, has_crossed):
        return f"{opening} are held back there, as if it were a wall."
    gap = np.abs(own - euler).max()
    if is_by_path and gap > _allowed_gap(probe, found, _AT_A_SEAM):
        return f"{opening} that cross it leave their paths, as when the overshoot is dropped."
    return ""


def is_ordinary(probe: Probe, found: Crossing, is_seam: bool) -> bool:
    """Of particles that started away from the end: whether the code moves them rightly."""
    k = found.end.component
    if not np.isfinite(found.own).all() or _side_effect(probe, found):
        return False
    if probe.scheme.claims.strong_order:
        allowed = _allowed_gap(probe, found, _AT_A_SEAM if is_seam else _AT_A_WALL)
        return bool(np.abs(found.own - found.euler)[..., k].max() <= _ORDINARY * allowed)
    own, euler = (
        np.sqrt(np.mean((x - found.start)[..., k] ** 2)) + found.stride[k]
        for x in (found.own, found.euler)
    )
    return bool(max(own / euler, euler / own) <= _ORDINARY_SPREAD)


def _name_of_end(probe: Probe, found: Crossing) -> str:
    return f"{probe.model.definition.state[found.end.component]} = {found.end.place:.6g}"


def _allowed_gap(probe: Probe, found: Crossing, strides: float) -> float:
    """A method that claims less than order 1/2, as one with a penalty may, gets more."""
    claims = probe.scheme.claims
    shortfall = max(0.5 - (claims.strong_order or claims.weak_order), 0.0)
    return (
        strides
        * found.stride[found.end.component]
        * (probe.scales.time / step_of(probe)) ** shortfall
    )


def _side_effect(probe: Probe, found: Crossing) -> str:
    """The name of another component that has jumped, if one has."""
    has_jumped = np.abs(found.own - found.start).max(axis=(0, 1)) > _THROWN * found.reach
    has_jumped[found.end.component] = False
    return probe.model.definition.state[int(has_jumped.argmax())] if has_jumped.any() else ""


def _is_more_than(these: Array, those: Array) -> bool:
    """Whether the share of the first is larger, by more than a sound method or chance makes it."""
    excess = these.mean(axis=1) - those.mean(axis=1)
    between_systems = excess.std(ddof=1) / np.sqrt(len(excess))
    between_particles = np.sqrt((these.var() + those.var()) / these.size)
    return bool(excess.mean() > _MORE + DEVIATIONS * max(between_systems, between_particles))
