"""Which of MATLAB's classes can hold states."""

import re

from mvcheck.adapters.runs import contents

_FLAWS = {
    "cell": contents.CELLS,
    "char": contents.TEXT,
    "string": contents.TEXT,
    "logical": contents.TRUTH_VALUES,
    "sparse": contents.SPARSE,
    "struct": contents.STRUCTS,
}


def flaw_of_class(matlab_class: str, shape: tuple[int, ...]) -> str | None:
    if not re.fullmatch(r"double|single|u?int\d+", matlab_class):
        return _FLAWS.get(matlab_class, contents.OTHER)
    return contents.EMPTY if 0 in shape else None
