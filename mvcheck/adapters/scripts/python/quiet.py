"""Keeps a script from waiting for a user who is not there, and seeds its global generators."""

import builtins
import random
import sys
from types import ModuleType
from typing import Any

import numpy as np

# By module: the functions that would open a window, or wait.
_SILENCED = {
    "matplotlib": ("use",),
    "matplotlib.pyplot": ("ginput", "pause", "show", "waitforbuttonpress"),
    "plotly.io": ("show",),
}
ADJUSTED = (*_SILENCED, "torch", "tqdm.notebook")


def prepare(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
    vars(builtins)["input"] = lambda prompt="": ""


def adjust(module: ModuleType, seed: int) -> None:
    """One of ADJUSTED, just after the script has imported it."""
    if module.__name__ == "torch":
        module.manual_seed(seed)
    elif module.__name__ == "tqdm.notebook":
        plain = sys.modules["tqdm.std"]  # which needs no widgets
        vars(module).update(tqdm=plain.tqdm, tqdm_notebook=plain.tqdm, trange=plain.trange)
    for name in _SILENCED.get(module.__name__, ()):
        vars(module)[name] = _stand_in()


def _stand_in() -> Any:
    """A function of its own, since Matplotlib sets attributes on `show`."""
    return lambda *arguments, **keywords: None
