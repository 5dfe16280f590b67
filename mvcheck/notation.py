"""Steps, states and lists, as messages write them."""

import math
from collections.abc import Iterable, Sequence

_COMPONENTS_SHOWN = 6


def show_step(dt: float) -> str:
    exponent = math.log2(dt)
    return f"2^{exponent:.0f}" if exponent.is_integer() else f"{dt:g}"


def show_steps(steps: Sequence[float]) -> str:
    if len(steps) > 3:
        return f"{show_step(steps[0])} to {show_step(steps[-1])}"
    return ", ".join(map(show_step, steps))


def show_state(state: Iterable[float]) -> str:
    shown = [f"{value:.4g}" for value in state]
    if len(shown) > _COMPONENTS_SHOWN:
        shown[_COMPONENTS_SHOWN:] = ["..."]
    return shown[0] if len(shown) == 1 else f"({', '.join(shown)})"


def show_share(share: float) -> str:
    """As a percentage with two significant digits, and never rounded to none."""
    return f"{float(f'{100 * share:.2g}'):g} %"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(names: Iterable[str]) -> str:
    *first, last = list(names) or [""]
    return f"{', '.join(first)} and {last}" if first else last
