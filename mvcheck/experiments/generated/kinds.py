"""The kinds of equation, and how one is put together from a stream of choices.

The first of any options is the simplest, so a stream that shrinks gives a simpler equation.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from mvcheck.experiments.generated.equation import Generated

Option = TypeVar("Option")
Choose = Callable[[int], int]  # one of so many options

_COEFFICIENTS = ("", "2*", "0.5*", "1.5*", "0.7*", "1.3*", "0.4*", "1.1*")
_TERMS = {
    "zero": "0",
    "constant": "1",
    "linear": "{a}",
    "smooth": "sin({a} + 2*{b} + 1)",
    "mean": "E[{a}]",
    "cross moment": "E[{a}*{b}]",
    "pair kernel": "E[tanh({a} - 2*{other_b} + 1)]",
}
_OF_STATE = ("zero", "constant", "linear", "smooth")
_OF_LAW = ("mean", "cross moment", "pair kernel")
NOISES = ("zero", "additive", "diagonal", "commuting", "triangular", "general")


@dataclass(frozen=True)
class Shape:
    """What is fixed of an equation before its terms are chosen."""

    dimension: int
    noises: int
    noise: str
    drift_law: str = "zero"  # the term through which the law enters
    noise_law: str = "zero"
    has_drift: bool = True
    centre: int = 0
    in_time: bool = False
    is_common: bool = False

    @property
    def kinds(self) -> frozenset[str]:
        d = self.dimension
        m = d if self.noise == "diagonal" else self.noises
        laws = {self.drift_law, self.noise_law} if self.has_drift else {self.noise_law}
        kinds = {
            f"d = {d}": True,
            f"{self.noise} noise": True,
            "fewer noises than components": m < d,
            "more noises than components": m > d,
            "the law in the noise": self.noise_law != "zero",
            "cross moments": "cross moment" in laws,
            "pair kernels that are not symmetric": "pair kernel" in laws,
            "zero drift": not self.has_drift,
            "a centre off 0": bool(self.centre),
            "time in the coefficients": self.in_time,
            "common noise": self.is_common,
        }
        return frozenset(kind for kind, holds in kinds.items() if holds)


# Each kind stands here with additive or diagonal noise too, which few schemes refuse.
CORE = (
    Shape(1, 1, "diagonal", "mean"),
    Shape(1, 2, "commuting", "pair kernel"),
    Shape(2, 2, "zero", "cross moment"),
    Shape(2, 2, "additive", "pair kernel", centre=3),
    Shape(2, 2, "commuting", has_drift=False),
    Shape(2, 2, "diagonal", "mean", "mean", centre=3),
    Shape(1, 1, "diagonal", in_time=True),
    Shape(2, 2, "additive", "mean", in_time=True, is_common=True),
    Shape(2, 2, "triangular", "cross moment"),
    Shape(2, 3, "additive", has_drift=False),
    Shape(2, 3, "general", "mean", "pair kernel"),
    Shape(3, 3, "diagonal", "cross moment", centre=3),
    Shape(3, 3, "commuting", "pair kernel"),
    Shape(3, 3, "general", "mean", "cross moment", centre=3),
    Shape(3, 2, "commuting", "mean"),
    Shape(4, 1, "additive", "cross moment"),
    Shape(4, 4, "diagonal", "pair kernel", "cross moment"),
    Shape(5, 5, "diagonal", "cross moment"),
    Shape(5, 5, "additive", "mean"),
    Shape(5, 3, "general", "pair kernel"),
)


def core_equations() -> list[Generated]:
    """The same for every seed. No term is left out or repeats another, so nothing cancels."""
    rng = random.Random(0)
    return [_Writer(shape, rng.randrange, full=True).equation() for shape in CORE]


def any_equation(choose: Choose) -> Generated:
    def pick(options: Sequence[Option]) -> Option:
        return options[choose(len(options))]

    # An option that is listed several times is drawn so much more often.
    dimension = pick(range(1, 6))
    noises = pick(range(1, 7))
    noise = pick(NOISES)
    noise_law = "zero"
    if noise in ("diagonal", "triangular", "general"):
        noise_law = pick(("zero", "zero", *_OF_LAW))
    shape = Shape(
        dimension,
        noises,
        noise,
        drift_law=pick(("zero", *_OF_LAW)),
        noise_law=noise_law,
        has_drift=pick((False, True, True, True, True, True, True, True)),
        centre=pick((0, 0, 0, 3)),
        in_time=pick((False, False, False, True)),
    )
    return _Writer(shape, choose).equation()


@dataclass(frozen=True)
class _Writer:
    shape: Shape
    choose: Choose
    full: bool = False  # every term that the shape allows is there, in its richest form

    def equation(self) -> Generated:
        shape = self.shape
        rows = range(self.shape.dimension)
        drift = tuple(self._drift(i) if shape.has_drift else "0" for i in rows)
        return Generated(drift, self._diffusion(), shape.centre, shape.kinds, shape.is_common)

    def _pick(self, options: Sequence[Option]) -> Option:
        return options[self.choose(len(options))]

    def _includes_term(self) -> bool:
        """Always in a full equation, and otherwise half of the time."""
        return self.full or self.choose(2) == 1

    def _factor(self) -> str:
        return self._pick(("", "-")) + self._pick(_COEFFICIENTS)

    def _state(self, k: int, prime: str = "") -> str:
        name = f"x{k % self.shape.dimension + 1}{prime}"
        return f"({name} - {self.shape.centre})" if self.shape.centre else name

    def _term(self, kind: str, a: int, b: int) -> str:
        if kind == "zero":
            return "0"
        text = _TERMS[kind].format(a=self._state(a), b=self._state(b), other_b=self._state(b, "'"))
        text = (self._factor() + text).removesuffix("*1")
        if self.shape.in_time and self._includes_term():
            text += "*cos(3*t + 1)"
        return text

    def _some(self, kinds: Sequence[str], own: int) -> str:
        """One of these terms, in components that are counted on from `own`."""
        if self.full:
            third = own + 2 if self.shape.dimension > 2 else own
            return self._term(kinds[-1], own + 1, third)
        a, b = (own + self.choose(self.shape.dimension) for _ in range(2))
        return self._term(self._pick(kinds), a, b)

    def _law(self, kind: str, own: int) -> str:
        """A term of this kind, three times in four."""
        return self._some(("zero", kind, kind, kind), own)

    def _drift(self, i: int) -> str:
        cubic = f"-{self._state(i)}^3" if self._includes_term() else "0"
        law = self._law(self.shape.drift_law, i)
        return _sum([cubic, self._some(_OF_STATE, i), law])

    def _diffusion(self) -> tuple:
        shape = self.shape
        rows, columns = range(shape.dimension), range(shape.noises)

        def law(i: int) -> str:
            return self._law(shape.noise_law, i)

        if shape.noise == "diagonal":
            kinds = ("smooth",) if self.full else _OF_STATE
            return tuple(_sum([self._term(self._pick(kinds), i, i), law(i)]) for i in rows)
        if shape.noise == "commuting":
            return self._commuting()

        def entry(i: int, j: int) -> str:
            if shape.noise == "zero" or (shape.noise == "triangular" and j > i):
                return "0"
            if shape.noise == "additive":
                return self._some(("zero", "constant"), i)
            return _sum([self._some(_OF_STATE, i + j), law(i + j)])

        return tuple(tuple(entry(i, j) for j in columns) for i in rows)

    def _commuting(self) -> tuple[tuple[str, ...], ...]:
        """Column j is (a_j + b_j S) x for a cyclic shift S, and any two such matrices commute."""
        columns = []
        for _ in range(self.shape.noises):
            own = self._factor()
            shifted = self._factor()
            is_coupled = self.shape.dimension > 1 and self._includes_term()
            column = []
            for i in range(self.shape.dimension):
                terms = [own + self._state(i)]
                if is_coupled:
                    terms.append(shifted + self._state(i + 1))
                column.append(_sum(terms))
            columns.append(column)
        return tuple(zip(*columns, strict=True))


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(term for term in terms if term != "0").replace("+ -", "- ") or "0"
