"""Putting the rows of a table in order, with an axis for each column that labels them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.runs.text.names import INDEX, STEP
from mvcheck.adapters.runs.text.table import Table
from mvcheck.arrays import Array
from mvcheck.errors import InputError
from mvcheck.notation import counted, listed

_PRECEDENCE = ("t", STEP, "R", "M", "d", INDEX)


@dataclass(frozen=True)
class Axis:
    role: str
    ticks: Array | None = None  # the numbers that label it, rising


@dataclass(frozen=True)
class _Label:
    column: int
    role: str
    ticks: Array
    places: Array  # of each row among the ticks


def grid_of_rows(
    table: Table, roles: dict[int, str], state_names: Sequence[str]
) -> tuple[list[Axis], Array]:
    """The axes, and the row at each place. Rows with the same labels make one more axis."""
    labels, keys = _telling_labels(table, roles, state_names)
    _refuse_gaps(table, labels, keys)
    shape = [len(label.ticks) for label in labels]
    rows = np.argsort(keys, kind="stable").reshape(*shape, -1)
    axes = [Axis(each.role, None if each.column in table.words else each.ticks) for each in labels]
    if rows.shape[-1] == 1 and labels:
        return axes, rows[..., 0]
    known = {axis.role for axis in axes}
    if "M" in known and known & {"t", STEP}:
        first, second = table.row_lines[rows.ravel()[:2]] + 1
        raise InputError(
            f"Lines {first} and {second} of {table.name} are for the same time and particle. "
            "If they are of different systems, add a column called replicate."
        )
    return [*axes, Axis(INDEX)], rows


def _telling_labels(
    table: Table, roles: dict[int, str], state_names: Sequence[str]
) -> tuple[list[_Label], Array]:
    """Those that tell more rows apart than the ones before, and each row's place in their grid."""
    count = len(table.numbers)
    labels: list[_Label] = []
    keys, groups = np.zeros(count, dtype=np.int64), 1
    for column in sorted(roles, key=lambda column: _PRECEDENCE.index(roles[column])):
        role = roles[column]
        if role == INDEX and groups == count:
            continue
        label = _label(table, column, role, state_names)
        if role == INDEX and len(label.ticks) == count and len(roles) > 1:
            continue  # it numbers the rows
        finer = keys * len(label.ticks) + label.places
        finer_groups = len(np.unique(finer))
        if finer_groups > groups or (not labels and role != INDEX):
            labels.append(label)
            keys, groups = finer, finer_groups
            if groups < math.prod(len(each.ticks) for each in labels):
                break  # a row is missing, and the keys must not overflow
    return labels, keys


def _label(table: Table, column: int, role: str, state_names: Sequence[str]) -> _Label:
    if role in ("t", STEP):
        table.require_numbers([column])
    table.require_complete([column])
    numbers = table.numbers[:, column]
    if not np.isfinite(numbers).all():
        line = table.row_lines[np.argmin(np.isfinite(numbers))] + 1
        raise InputError(
            f"Line {line}, column {column + 1} of {table.name} labels its row, but is not finite. "
            "Correct or remove it."
        )
    words = list(table.words.get(column, ()))
    if role == "d" and set(words) == set(state_names):
        numbers = np.array([state_names.index(word) for word in words])[numbers.astype(int)]
    elif words and role == "d" and len(words) > 1:
        raise InputError(
            f"The components of {table.name} are {listed(words[:10])}, but the model's are "
            f"{listed(state_names)}. Name them as the model does."
        )
    return _Label(column, role, *np.unique(numbers, return_inverse=True))


def _refuse_gaps(table: Table, labels: list[_Label], keys: Array) -> None:
    shape = [len(label.ticks) for label in labels]

    def show(key: int) -> str:
        parts = []
        for label, place in zip(labels, np.unravel_index(key, shape), strict=True):
            head = table.header[label.column] if table.header else ""
            cell = table.cells(int(np.argmax(label.places == place)))[label.column].strip()
            parts.append(f"{head or f'column {label.column + 1}'} = {cell}")
        return listed(parts)

    present, counts = np.unique(keys, return_counts=True)
    remedy = "Give each particle one row at each time."
    if len(present) < math.prod(shape):
        missing = int(np.argmax(np.append(present, -1) != np.arange(len(present) + 1)))
        raise InputError(f"{table.name} has no row with {show(missing)}. {remedy}")
    if counts.min() < counts.max():
        most, fewest = int(counts.argmax()), int(counts.argmin())
        line = table.row_lines[keys == most][-1] + 1
        raise InputError(
            f"{table.name} has {counts[most]} rows with {show(most)}, the last on line {line}, but "
            f"{counted(counts[fewest], 'row')} with {show(fewest)}. {remedy}"
        )
