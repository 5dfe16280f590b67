"""What the name at the head of a column says that it holds."""

import re

from mvcheck.adapters.runs.recording import TIME_NAMES

STEP = "step"
INDEX = "index"  # of what, the name does not say

_NAMES = {
    "t": TIME_NAMES,
    STEP: ("step", "steps", "timestep", "iteration", "iter"),
    "M": ("particle", "agent", "pid"),
    "R": ("replicate", "rep", "replica", "system", "run", "trial", "realisation", "realization"),
    "d": ("component", "coordinate", "dim", "dimension"),
    INDEX: ("", "index", "idx", "id", "row", "unnamed0"),
}


def without_unit(name: str) -> str:
    return re.sub(r"\s*(\([^\d)]*\)|\[[^\d\]]*\])$", "", name.strip().strip("'"))


def role_of(name: str) -> str | None:
    """One of the layout's letters, STEP or INDEX. None is a column of values, or unknown."""
    word = re.sub(r"[\W_]", "", without_unit(name).lower())
    stem = re.sub(r"(?<=.)(id|index|number|no)$", "", word)
    for role, names in _NAMES.items():
        if word in names:
            return role
        if stem in names:
            return STEP if role == "t" else role
    return None
