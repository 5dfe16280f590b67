"""What a file or a script holds, before the meaning of its axes is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mvcheck.adapters.runs.saved_run import Rounding
from mvcheck.arrays import Array

TIME_NAMES = ("t", "ts", "tt", "time", "times")  # in any case


@dataclass(frozen=True)
class Recording:
    name: str  # as the user would call it: "paths.npy", or "X in sim.py"
    values: Any  # an array, or what is sliced like one and has `shape` and `dtype`
    numbers: Mapping[str, float] = field(default_factory=dict)  # its other variables, by name
    layout: str | None = None  # if the source says what the axes are
    times: Array | None = None  # of the records, if the source says
    # For a variable that was watched in a loop: the turns taken at each entry of the first axis.
    turns: Array | None = None
    notes: tuple[str, ...] = ()  # on how it was read
    unjudged: tuple[str, ...] = ()  # what else the source made, as it follows "Not checked:"
    fingerprint: str = ""
    times_may_be_counts: bool = False  # people also call the number of the step "t"
    counts: Array | None = None  # the numbers of the records' steps, if the source says
    # Its vectors with one of the TIME_NAMES, which may or may not belong to these records.
    time_vectors: Mapping[str, Array] = field(default_factory=dict)
    rounding: Rounding | None = None  # if the type of `values` does not show it
