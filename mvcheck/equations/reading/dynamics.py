"""The keys that give the equation: state, components, drift, diffusion, initial and positive."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from mvcheck.equations import limits
from mvcheck.equations.definition import IndependentLaw, Marginal
from mvcheck.equations.expression import Equation
from mvcheck.equations.formulas.parser import parse_call
from mvcheck.equations.formulas.scope import Scope
from mvcheck.equations.formulas.tokens import canonical, is_name, tokenize
from mvcheck.equations.reading.entry import Entry
from mvcheck.errors import unknown_name

NAME_RULE = "A name starts with a letter, and goes on with letters, digits or _."
_LAWS: dict[str, Literal["normal", "uniform"]] = {"normal": "normal", "uniform": "uniform"}


@dataclass(frozen=True)
class Layout:
    """The state as declared. With `components`, each declared name is a vector of that length."""

    declared: tuple[str, ...]
    scope: Scope

    def lines(self, entry: Entry, label: str = "entry") -> list[tuple[Entry, Scope]]:
        """For each component of the state, its item of the list and the scope to read it in."""
        items = entry.items(label)
        if len(items) != len(self.declared):
            numbers = len(items) > len(self.declared) and any(type(i.value) is int for i in items)
            raise entry.error(
                f"Expected one {label} for each name in state ({', '.join(self.declared)}), "
                f"so {len(self.declared)}, but found {len(items)}."
                + " If there is a decimal comma, write a point."
                * numbers
            )
        places = range(1, max(self.scope.components, 1) + 1)
        return [(item, replace(self.scope, component=i)) for item in items for i in places]


def read_layout(state: Entry, components: Entry | None, scope: Scope) -> Layout:
    declared = tuple(canonical(item.text()) for item in state.items())
    size = 0 if components is None else _read_size(components, scope)
    if not 1 <= (dimension := len(declared) * max(size, 1)) <= limits.DIMENSION:
        raise state.error(f"The dimension must be from 1 to {limits.DIMENSION}, not {dimension}.")
    for name in declared:
        if not is_name(name):
            raise state.error(f'{name[:80]!r} is not a name. {NAME_RULE} List them as ["x", "v"].')
    vectors = {name: k * size for k, name in enumerate(declared)} if size else {}
    names = [f"{name}{i + 1}" for name in declared for i in range(size)]
    seen = set()
    for name in (*declared, *names):
        if name in seen or name in scope.parameters:
            other = "another state" if name in seen else "a parameter"
            raise state.error(f"{name!r} is also the name of {other}. Rename one of them.")
        seen.add(name)
    states = {name: k for k, name in enumerate(names or declared)}
    return Layout(
        declared, replace(scope, states=states, vectors=vectors, components=size, averages=True)
    )


def _read_size(components: Entry, scope: Scope) -> int:
    size = components.number(scope)
    if not (size.is_integer() and 1 <= size <= limits.DIMENSION):
        raise components.error(
            f"Expected a whole number from 1 to {limits.DIMENSION}, not {size:g}."
        )
    return int(size)


def read_equation(drift: Entry, diffusion: Entry, layout: Layout) -> Equation:
    f = tuple(item.term(scope).tree for item, scope in layout.lines(drift))
    nested = [isinstance(item.value, list) for item in diffusion.items()]
    if any(nested) and not all(nested):
        raise diffusion.error(
            "This mixes rows and single formulas. Give a flat list for diagonal noise, or a list "
            'of rows for a matrix, as in [["a", "0"], ["b", "c"]].'
        )
    if not any(nested):
        if len(nested) > len(layout.declared) and any(
            type(i.value) is str for i in diffusion.items()
        ):
            raise diffusion.error(
                f"A flat list is the diagonal, so it needs {len(layout.declared)}, not "
                f'{len(nested)} entries. Write a matrix as a list of rows, as in [["a", "b"]].'
            )
        g = tuple((item.term(scope).tree,) for item, scope in layout.lines(diffusion))
        return Equation(f, g, diagonal=True)
    rows = [(row, row.items("column"), scope) for row, scope in layout.lines(diffusion, "row")]
    width = len(rows[0][1])
    for row, items, _ in rows:
        if not 1 <= len(items) <= limits.DIMENSION:
            raise row.error(f"A row has from 1 to {limits.DIMENSION} entries, not {len(items)}.")
        if len(items) != width:
            raise row.error(
                f"Its length is {len(items)}, but that of row 1 is {width}. Each row needs one "
                "entry for each Brownian motion: write 0 where there is none."
            )
    matrix = tuple(tuple(item.term(scope).tree for item in items) for _, items, scope in rows)
    return Equation(f, matrix, diagonal=False)


def read_initial(initial: Entry, layout: Layout) -> IndependentLaw:
    return IndependentLaw(tuple(_marginal(item, scope) for item, scope in layout.lines(initial)))


def _marginal(entry: Entry, scope: Scope) -> Marginal:
    if not isinstance(entry.value, str):
        return Marginal("point", entry.number(scope))
    with entry.pointing():
        head = [token.text.lower() for token in tokenize(entry.value)[:2]]
        if head == ["n", "("]:
            raise entry.error(
                "N(a, b) may give a variance or a standard deviation. "
                "Write normal(mean, standard deviation)."
            )
        if head[1:] != ["("] or head[0] not in _LAWS:
            return Marginal("point", _point(entry, scope))
        constants = scope.without_states()
        first, second = (term.value or 0.0 for term in parse_call(entry.value, constants, 2))
    kind = _LAWS[head[0]]
    width = second if kind == "normal" else second - first
    if not 0 <= width < math.inf:
        rule = {"normal": "a standard deviation of 0 or more", "uniform": "its low end first"}
        raise entry.error(f"{kind}({first:g}, {second:g}) needs {rule[kind]}, and a finite width.")
    return Marginal(kind, first, second) if width else Marginal("point", first)


def _point(entry: Entry, scope: Scope) -> float:
    forms = "as a number, normal(mean, standard deviation) or uniform(low, high)"
    return replace(entry, key=f"{entry.key} ({forms})").number(scope)


def read_positive(positive: Entry, layout: Layout, initial: IndependentLaw) -> tuple[int, ...]:
    scope, indices = layout.scope, set[int]()
    for item in positive.items():
        name = canonical(item.text())
        if name in scope.vectors:
            indices.update(range(scope.vectors[name], scope.vectors[name] + scope.components))
        elif name in scope.states:
            indices.add(scope.states[name])
        else:
            raise item.error(unknown_name("state", name[:80], layout.declared))
    for name, index in scope.states.items():
        law = initial.marginals[index]
        # Six deviations leave one particle in a billion below zero.
        lowest = law.first - 6 * law.second * (law.kind == "normal")
        if index in indices and lowest < 0:
            raise positive.error(
                f"{name} is to stay positive, but its initial law reaches below zero. "
                "Start it from a positive number, or from uniform(low, high) with low above 0."
            )
    return tuple(sorted(indices))
