"""IPython's translation of a cell's magics and shell commands into Python, line for line.

Each becomes a call such as `get_ipython().system("ls")`. But the code under `%time`, `%%time`,
`%%capture` and `%%prun` would then be a string, so it is taken out, for its loops to be seen.
"""

import ast
import re

from IPython.core.inputtransformer2 import TransformerManager

_WRAPS_A_CELL = re.compile(r"[ \t]*%%(time|capture|prun)\b(.*)")
_TIMED = re.compile(r"""get_ipython\(\)\.run_line_magic\('time', (['"][^-].*)\)$""")
_PYLAB = re.compile(r"(?=get_ipython\(\)\.run_line_magic\('pylab')")


class _LineForLine(TransformerManager):
    def do_one_token_transform(self, lines: list[str]) -> tuple[bool, list[str]]:
        has_changed, new = super().do_one_token_transform(lines)
        if has_changed:
            at = next(k for k, line in enumerate(new) if line != lines[k])
            line = _TIMED.sub(lambda timed: ast.literal_eval(timed[1]), new[at])
            line = _PYLAB.sub("from pylab import *; ", line)  # for definitions, which run no magic
            continuations = ["\n"] * (len(lines) - len(new))
            new[at : at + 1] = [line, *continuations]
        return has_changed, new


def translated(cell: str) -> str:
    """With as many lines. What IPython cannot read is returned as it is."""
    lines = cell.split("\n")
    first = next((number for number, line in enumerate(lines) if line.strip()), 0)
    if magic := _WRAPS_A_CELL.fullmatch(lines[first]):
        # The magic is still run, on nothing, since `%%capture out` defines a name.
        call = f"get_ipython().run_cell_magic({magic[1]!r}, {magic[2].strip()!r}, 'pass')"
        python = f"{call}\n" + translated("\n".join(lines[first + 1 :]))
    else:
        try:
            python = _LineForLine().transform_cell("\n".join(lines[first:]))
        except Exception:  # IPython too takes any error here for one in the cell's syntax
            return cell
    python = "\n" * first + python.rstrip("\n")
    return python + "\n" * (cell.count("\n") - python.count("\n"))
