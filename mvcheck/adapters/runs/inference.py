"""Finding the layout of an array, where the data leave no doubt.

Systems are never told from particles by the data. Code that averages over the wrong one of those
two axes makes a run that looks right with the two swapped, and it would pass.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mvcheck.adapters.runs.continuity import Order, order_along, starts_at_one_point
from mvcheck.adapters.runs.file_array import FileArray, windows
from mvcheck.adapters.runs.layout import Axes, show_layout, show_sizes, sizes_of
from mvcheck.arrays import Array
from mvcheck.errors import InputError
from mvcheck.models.model import Model


@dataclass(frozen=True)
class TimeClues:
    """What is known about the time axis before the values are looked at."""

    is_first: bool = False
    length: int | None = None  # which it must have
    likely_lengths: Collection[int] = ()
    is_thinned: bool = False  # so that neighbouring records need not be close


def infer_layout(name: str, values: Array | FileArray, model: Model, clues: TimeClues) -> Axes:
    shape = values.shape
    long_axes = [axis for axis, length in enumerate(shape) if length > 1]
    choices: list[Axes] = []
    for components in _component_axes(name, shape, model.dimension, clues):
        free = [axis for axis in long_axes if axis != components]
        for time in _time_axes(values, free, components, model, clues):
            choices += _layouts(shape, time, components)
    if not choices:
        raise InputError(
            f"{name} has the shape {shape}, which cannot be read as systems, records, particles "
            f"and the model's d = {model.dimension} components. Give the states of one run, with "
            "at most those four axes."
        )
    if len(choices) > 1:
        raise _ask(name, shape, choices)
    return choices[0]


def _component_axes(
    name: str, shape: tuple[int, ...], dimension: int, clues: TimeClues
) -> list[int | None]:
    if dimension == 1:
        return [None]
    first = 1 if clues.is_first else 0
    if dimension not in shape[first:]:
        raise InputError(
            f"The model has {dimension} components, but {name} has the shape {shape[first:]}, with "
            "no axis of that length. Give the components an axis of their own, or check the model."
        )
    return [axis for axis in range(first, len(shape)) if shape[axis] == dimension]


def _time_axes(
    values: Array | FileArray,
    free: list[int],
    components: int | None,
    model: Model,
    clues: TimeClues,
) -> list[int | None]:
    """Those that may be time. None stands for a lone state."""
    if clues.is_first:
        return [0]
    if clues.length == 1 or not free:
        return [None]
    if len(free) > 3:
        return []
    possible = [axis for axis in free if clues.length in (None, values.shape[axis])]
    if clues.length is not None and len(possible) <= 1:
        return [*possible]

    parts = [_with_components_last(part, components) for part in windows(values, components)]
    orders = {axis: order_along(k, parts, model.definition.circles) for k, axis in enumerate(free)}
    likely = [axis for axis in possible if values.shape[axis] in clues.likely_lengths]
    if len(free) == 1:
        # One particle's path or one state. The first is rare, so it is never assumed.
        (axis,) = free
        may_be_path = orders[axis] is Order.PATH or (orders[axis] is Order.SORTED and likely)
        return [None, axis] if may_be_path else [None]

    ordered = [axis for axis in possible if orders[axis] in (Order.PATH, Order.SORTED)]
    if len(ordered) == 1 and orders[ordered[0]] is Order.PATH:
        return [*ordered]
    if len(ordered) > 1:
        likely = [axis for axis in likely if axis in ordered]
    elif not clues.is_thinned:
        likely = [axis for axis in likely if orders[axis] is not Order.NONE]
    if len(likely) == 1:
        return [*likely]
    from_one_point = [axis for axis in possible if starts_at_one_point(free.index(axis), parts[0])]
    if len(from_one_point) == 1 and not likely:
        return [*from_one_point]
    return [*possible] if clues.length is not None else [*possible, None]


def _with_components_last(window: Array, components: int | None) -> Array:
    if components is None:
        return window.squeeze()[..., np.newaxis]
    return np.moveaxis(window, components, -1).squeeze()


def _layouts(shape: tuple[int, ...], time: int | None, components: int | None) -> list[Axes]:
    """The ways to share the remaining axes out. A single one holds particles."""
    rest = [axis for axis, n in enumerate(shape) if n > 1 and axis not in (time, components)]
    layouts = []
    for roles in permutations(("M", "R")[: len(rest)], len(rest)):
        role_of = dict(zip([time, components, *rest], ["t", "d", *roles], strict=True))
        layouts.append(tuple(role_of.get(axis) for axis in range(len(shape))))
    return layouts


def _ask(name: str, shape: tuple[int, ...], choices: list[Axes]) -> InputError:
    def is_open(role: str) -> bool:
        return len({axes.index(role) if role in axes else None for axes in choices}) > 1

    if is_open("d"):
        doubt = "which axis holds the components"
    elif is_open("t"):
        doubt = "which axis is time, if any"
    else:
        doubt = "which axis holds the particles of a system, and which the independent systems"
    most_particles_first = sorted(choices, key=lambda axes: -sizes_of(axes, shape)[2])
    lines = [
        f'\n  --layout "{show_layout(axes)}" for {show_sizes(axes, shape)}'
        for axes in most_particles_first
    ]
    return InputError(
        f"{name} has the shape {shape}, and its values do not show {doubt}. Give one of:"
        + "".join(lines)
    )
