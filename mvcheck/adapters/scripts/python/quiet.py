"""Keeps a script from waiting for a user who is not there, and seeds its global generators."""

import builtins
import random
import sys
from importlib.util import find_spec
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


def _do_nothing(*arguments: Any, **keywords: Any) -> None:
    pass


def prepare(seed: int, is_notebook: bool) -> None:
    random.seed(seed)
    np.random.seed(seed)
    vars(builtins)["input"] = lambda prompt="": ""
    if is_notebook:
        vars(builtins)["display"] = _do_nothing
        if find_spec("IPython") is None:
            _stand_in_for_ipython()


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


def _stand_in_for_ipython() -> None:
    package, display = ModuleType("IPython"), ModuleType("IPython.display")
    shown = ("HTML", "Image", "Latex", "Markdown", "Math", "Video", "clear_output", "display")
    vars(display).update(dict.fromkeys(shown, _do_nothing))
    # Matplotlib asks any IPython that is loaded for its shell and its version.
    vars(package).update(display=display, get_ipython=_do_nothing, version_info=(9, 0))
    sys.modules.update({module.__name__: module for module in (package, display)})
