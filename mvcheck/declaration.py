"""What a scheme or a solver claims of itself."""

import functools
import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, overload

from mvcheck.errors import InputError, unknown_name

Step = Callable[..., Any]
EPSILONS = {"float64": 2.0**-52, "float32": 2.0**-23}
LAYOUTS = ("(M, d)", "(d, M)", "(M,)")
_LOOSEST_TOLERANCE = 1e-3
_OWN_ARGUMENTS = ("dt", "steps", "dw", "rng", "model", "t0")


@dataclass(frozen=True)
class Claims:
    strong_order: float | None = 0.5
    weak_order: float = 0.5
    expected_failures: Mapping[str, str] = field(default_factory=dict)
    precision: str = "float64"
    tolerance: float = 0.0  # of an iterative solver inside it
    law: str = "all"  # or "others"

    @property
    def is_exact(self) -> bool:
        return self.precision == "float64" and not self.tolerance


class Declared:
    """A function with its claims. The function itself is left as it was, as others may share it."""

    def __init__(
        self,
        step: Step,
        claims: Claims,
        layout: str | None = None,
        parameters: tuple[str, ...] = (),
    ) -> None:
        """A function with a `layout` is a solver, and one without is a step."""
        functools.update_wrapper(self, step, updated=())
        self.step, self.claims, self.layout = step, claims, layout
        self.parameters = parameters

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.step(*arguments, **keywords)


def make_claims(
    strong_order: float | None = 0.5,
    weak_order: float | None = None,
    expected_failures: Mapping[str, str] | None = None,
    precision: object = None,
    tolerance: float | None = None,
    law: str | None = None,
) -> Claims:
    for name, order in (("strong_order", strong_order), ("weak_order", weak_order)):
        if order is not None and not (isinstance(order, Real) and 0 < float(order) < math.inf):
            raise InputError(f"{name} must be a positive number or None, not {order!r}.")
    weak_order = weak_order or strong_order
    if weak_order is None:
        raise InputError("A scheme with strong_order=None must give its weak_order.")
    if not isinstance(expected_failures or {}, Mapping):
        raise InputError('expected_failures must map checks to reasons: {"contraction": "why"}.')
    precision = str(getattr(precision, "__name__", precision or "float64"))
    if precision not in EPSILONS:
        raise unknown_name("precision", precision, EPSILONS)
    if not (isinstance(tolerance or 0, Real) and 0 <= (tolerance or 0) <= _LOOSEST_TOLERANCE):
        raise InputError(
            f"tolerance must be a number from 0 to {_LOOSEST_TOLERANCE:g}, not {tolerance!r}. "
            "A looser one would hide a wrong equation."
        )
    if law not in (None, "all", "others"):
        raise unknown_name("law", law, ("all", "others"))
    reasons = {check: str(why) for check, why in (expected_failures or {}).items()}
    strong = strong_order and float(strong_order)
    return Claims(
        strong, float(weak_order), reasons, precision, float(tolerance or 0), law or "all"
    )


def parameter_names(declared: object) -> tuple[str, ...]:
    """From a list of names, or from text such as "k,sigma". The order is kept."""
    given: list[Any] = [declared]
    if isinstance(declared, str):
        given = declared.replace(",", " ").split()
    elif isinstance(declared, Iterable) and not isinstance(declared, Mapping):
        given = list(declared)
    if not all(isinstance(word, str) for word in given):
        raise InputError(
            f'parameters must list names, as in ["k", "sigma"], not {declared!r}. '
            "Their values come from the model file."
        )
    names = tuple(unicodedata.normalize("NFKC", word.strip()) for word in given)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The parameter {name} is declared twice. List it once.")
        if name in _OWN_ARGUMENTS:
            raise InputError(
                f"{name} is an argument that mvcheck fills itself, so no parameter can be passed "
                "under that name. Take it out of `parameters`, or rename it in the model file."
            )
    return names


def _declaring(
    function: Step | None, claims: Claims, layout: str | None, parameters: tuple[str, ...] = ()
) -> Any:
    def declare(function: Step) -> Step:
        if not callable(function):
            name = "solver" if layout else "scheme"
            raise InputError(f"mvcheck.{name} takes keywords: @mvcheck.{name}(strong_order=1).")
        if isinstance(function, Declared):
            kept = function.claims if layout and claims == Claims() else claims
            return Declared(
                function.step, kept, layout or function.layout, parameters or function.parameters
            )
        return Declared(function, claims, layout, parameters)

    return declare if function is None else declare(function)


@overload
def scheme(step: Step, /, **claims: Any) -> Step: ...
@overload
def scheme(**claims: Any) -> Callable[[Step], Step]: ...
def scheme(step: Step | None = None, /, **claims: Any) -> Any:
    """Change what a scheme claims. Undecorated, it claims all that TEM is proved to have.

    - `strong_order`: 0.5 by default. None claims convergence in law only.
    - `weak_order`: by default the strong order.
    - `expected_failures`: check ids and reasons. One that passes is reported as a failure.
    - `precision`: "float32", if it computes so but returns float64.
    - `tolerance`: that of an iterative solver inside it.
    - `law`: "others", if it sums over j != i and divides by M - 1.

        @mvcheck.scheme(strong_order=1.0, expected_failures={"contraction": "bounded drift"})
        def step(model, x, dt, dw): ...
    """
    return _declaring(step, _checked(claims), None)


@overload
def solver(
    solve: Step, /, *, layout: str = ..., parameters: Iterable[str] = ..., **claims: Any
) -> Step: ...
@overload
def solver(
    *, layout: str = ..., parameters: Iterable[str] = ..., **claims: Any
) -> Callable[[Step], Step]: ...
def solver(
    solve: Step | None = None,
    /,
    *,
    layout: str = LAYOUTS[0],
    parameters: Iterable[str] = (),
    **claims: Any,
) -> Any:
    """Declare a function that runs its own loop over one system. It takes `scheme`'s keywords too.

        @mvcheck.solver(layout="(d, M)")  # or "(M, d)", the default, or "(M,)"
        def solve(x0, dt, steps):
            return my_old_code.simulate(x0, dt, steps)

    It may also name `dw` (the increments: steps first, then the layout), `rng`, `model` and `t0`.
    With neither `dw` nor `rng` it draws its own noise.

    `parameters` names those of the model that it takes by keyword, and that mvcheck varies:

        @mvcheck.solver(parameters=["k", "sigma"])
        def solve(x0, dt, steps, k, sigma): ...
    """
    known = {spelling.replace(" ", ""): spelling for spelling in LAYOUTS}
    if (spelling := known.get(str(layout).replace(" ", ""))) is None:
        raise unknown_name("layout", layout, LAYOUTS)
    return _declaring(solve, _checked(claims), spelling, parameter_names(parameters))


def _checked(claims: Mapping[str, Any]) -> Claims:
    for name in claims:
        if name not in Claims.__annotations__:
            raise unknown_name("keyword", name, Claims.__annotations__)
    return make_claims(**claims)
