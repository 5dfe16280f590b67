"""The assumptions and their counterexamples, in words and numbers."""

from typing import NamedTuple

import numpy as np

from mvcheck.analysis.assumptions.constants import Violation
from mvcheck.analysis.assumptions.counterexample import Counterexample
from mvcheck.analysis.assumptions.inequalities import (
    Growth,
    LawLipschitz,
    Monotonicity,
    StateLipschitz,
)
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.arrays import Array
from mvcheck.results.records import Cell, Table


class Assumption(NamedTuple):
    check: str
    title: str
    statement: str


_DIFFERENCE = r"2(x_1-x_2)^T(f(x_1,\mu_1)-f(x_2,\mu_2)) + (p_0-1)|g(x_1,\mu_1)-g(x_2,\mu_2)|^2"
_GROWTH = r"2x^T f(x,\mu) + (p-1)|g(x,\mu)|^2"

ASSUMPTIONS = {
    1: Assumption(
        "local-lipschitz",
        "The drift is locally Lipschitz",
        r"$|f(x_1,\mu)-f(x_2,\mu)| \leq K_R|x_1-x_2|$ on each ball of radius $R$, and "
        r"$|f(x,\mu_1)-f(x,\mu_2)| \leq K W_2(\mu_1,\mu_2)$ everywhere.",
    ),
    2: Assumption(
        "monotonicity",
        "The monotonicity condition holds",
        rf"${_DIFFERENCE}$ is at most $L_1(|x_1-x_2|^2 + W_2^2(\mu_1,\mu_2))$.",
    ),
    3: Assumption(
        "moment-growth",
        "The Khasminskii-type condition holds",
        rf"${_GROWTH}$ is at most $L_2(1 + |x|^2 + \mu(|\cdot|^2))$.",
    ),
    4: Assumption(
        "polynomial-growth",
        "The drift's Lipschitz constant grows polynomially",
        r"$|f(x_1,\mu_1)-f(x_2,\mu_2)|$ is at most "
        r"$L_f(|x_1-x_2|(1+|x_1|^\alpha+|x_2|^\alpha) + W_2(\mu_1,\mu_2))$.",
    ),
    5: Assumption(
        "dissipativity",
        "The equation is dissipative",
        rf"${_GROWTH}$ is at most $-\lambda_1|x|^2 + \lambda_2\mu(|\cdot|^2) + C$, "
        r"with $\lambda_1 > \lambda_2 \geq 0$.",
    ),
    7: Assumption(
        "contractivity",
        "The equation is contractive",
        rf"${_DIFFERENCE}$ is at most "
        r"$-\bar\lambda_1|x_1-x_2|^2 + \bar\lambda_2 W_2^2(\mu_1,\mu_2)$, "
        r"with $\bar\lambda_1 > \bar\lambda_2 \geq 0$.",
    ),
}


VIOLATIONS = {
    Violation.ROUGH_IN_STATE: (
        "The drift is not locally Lipschitz in the state: it has a jump, a cusp or a pole."
    ),
    Violation.ROUGH_IN_LAW: (
        "The drift is not Lipschitz in the law: it has a jump, a cusp or a pole."
    ),
    Violation.STEEP_IN_LAW: "The drift's Lipschitz constant in the law is unbounded.",
    Violation.STEEPENED_BY_LAW: (
        "The drift's Lipschitz constant on a ball is not bounded uniformly in the law."
    ),
    Violation.NOT_MONOTONE: "The monotonicity condition fails for every constant L1.",
    Violation.MOMENTS_GROW: (
        "The Khasminskii-type condition fails: 2 x.f + |g|^2 grows faster than 1 + |x|^2 + E|X|^2."
    ),
    Violation.NOT_POLYNOMIAL: "The drift's Lipschitz constant grows faster than any power of x.",
    Violation.NOT_DISSIPATIVE: (
        "The model is not dissipative: the inequality fails for all lambda1 > lambda2."
    ),
    Violation.NOT_CONTRACTIVE: (
        "The model is not contractive: the inequality fails for all lambda1_bar > lambda2_bar."
    ),
}
_DISTANCE = (
    "W is the root mean square distance between the atoms of law1 and law2, paired in order. It "
    "is an upper bound on their Wasserstein distance."
)


def sentences(examples: list[Counterexample], with_law: bool) -> list[str]:
    """One for each; and what W stands for, if a bound has it."""
    has_distance = any(
        example.bound.law
        and (
            isinstance(example.inequality, LawLipschitz)
            or (with_law and isinstance(example.inequality, Monotonicity))
        )
        for example in examples
    )
    told = [_sentence(example, with_law) for example in examples]
    return [*told, _DISTANCE] if has_distance else told


def _sentence(example: Counterexample, with_law: bool) -> str:
    places = ", ".join(f"{name} = {text}" for name, text in _places(example, with_law).items())
    left, right = _sides(example, with_law)
    above, below = _values(example)
    limit = right if right == "0" else f"{right} = {below}"
    return f"At {places}: {left} = {above}, which exceeds {limit}."


def table(examples: list[Counterexample], with_law: bool) -> Table:
    rows: list[list[Cell]] = [
        [*_places(e, with_law).values(), e.left, _sides(e, with_law)[1], e.right] for e in examples
    ]
    first = examples[0]
    columns = [*_places(first, with_law), _sides(first, with_law)[0], "bound", "its value"]
    return Table(title="Counterexamples", columns=columns, rows=rows)


def _values(example: Counterexample) -> tuple[str, str]:
    """Both sides, with enough digits to tell them apart."""
    left, right = example.left + 0.0, example.right + 0.0
    digits = next((n for n in range(5, 17) if f"{left:.{n}g}" != f"{right:.{n}g}"), 16) + 1
    return f"{left:.{digits}g}", f"{right:.{digits}g}"


def _sides(example: Counterexample, with_law: bool) -> tuple[str, str]:
    inequality = example.inequality
    weight, own, law, constant = example.bound
    shown_law = law if with_law else 0.0
    if isinstance(inequality, Growth):
        right = _sum((own, " |x|^2"), (shown_law, " E|X|^2"), (constant, ""))
        return _sum((2, " x.f"), (weight, " |g|^2")), right
    if isinstance(inequality, Monotonicity):
        left = _sum((2, " (x1 - x2).(f1 - f2)"), (weight, " |g1 - g2|^2"))
        return left, _sum((own, " |x1 - x2|^2"), (shown_law, " W^2"))
    if isinstance(inequality, LawLipschitz):
        return "|f1 - f2|", _sum((law, " W"))
    if isinstance(inequality, StateLipschitz):
        if inequality.radius is not None:
            return "|f1 - f2|", _sum((own, " |x1 - x2|"))
        unit = "" if inequality.unit == 1 else f"/{inequality.unit:g}"
        growth = f" (1 + |x1{unit}|^{inequality.alpha:g} + |x2{unit}|^{inequality.alpha:g})"
        return "|f1 - f2|", _sum((own, " |x1 - x2|" + growth))
    return "max(|f1 - f2| / |x1 - x2|, |g1 - g2|^2 / |x1 - x2|^2)", "phi(r)"


def _sum(*terms: tuple[float, str]) -> str:
    parts = [
        name.strip() if factor == 1 and name else f"{factor:.8g}{name}"
        for factor, name in terms
        if factor
    ]
    return " + ".join(parts) or "0"


def _places(example: Counterexample, with_law: bool) -> dict[str, str]:
    samples = {"": example.first}
    if example.second is not None:
        samples = {"1": example.first, "2": example.second}
    places = {}
    for suffix, sample in samples.items():
        places[f"x{suffix}"] = _vector(sample.points[0, 0])
        if with_law:
            places[f"law{suffix}"] = _law(sample, list(samples.values()))
    return places


def _law(sample: Sample, paired: list[Sample]) -> str:
    """Atoms are listed in the order in which they are paired, and merged only where both agree."""
    masses: dict[tuple[str, ...], float] = {}
    for k, weight in enumerate(sample.weights[0], start=1):
        key = tuple(_vector(s.points[0, k]) for s in (sample, *paired))
        masses[key] = masses.get(key, 0.0) + weight
    if len(masses) == 1:
        return f"all at {next(iter(masses))[0]}"
    return "{" + "; ".join(f"{_mass(mass)} at {key[0]}" for key, mass in masses.items()) + "}"


def _mass(mass: float) -> str:
    thirds = round(3 * mass)
    return f"{thirds}/3" if thirds in (1, 2) and np.isclose(3 * mass, thirds) else f"{mass:.12g}"


def _vector(values: Array) -> str:
    # The shortest text that reads back as the very same number.
    texts = [repr(float(value) + 0.0).removesuffix(".0") for value in values]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"
