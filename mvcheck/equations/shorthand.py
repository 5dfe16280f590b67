"""A formula as its model file would have it: with the file's definitions, x[i] and sum(...)."""

from copy import copy

from mvcheck.equations.expression import Expression
from mvcheck.equations.formulas.parser import parse
from mvcheck.equations.formulas.scope import Scope
from mvcheck.equations.printing import ATOM, Printer
from mvcheck.equations.summands import summands
from mvcheck.equations.trees import children, is_operation, tidied


class Shorthand(Printer):
    """For tidied formulas. The text reads back to the same values in `scope`."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        super().__init__(self._names(), primes=True)
        self._defined: dict[str, str] = {}
        for name, text in scope.definitions.items():
            tree = tidied(parse(text, scope, inside_average=True).tree)
            if children(tree):  # or the name of a mere number would take the place of its equals
                self._defined.setdefault(self.text(tree), name)

    def text(self, formula: Expression) -> str:
        return self.ranked(formula)[0]

    def ranked(self, node: Expression) -> tuple[str, int]:
        if summed := self._summed(node):
            text, rank = f"sum({summed})", ATOM
        else:
            text, rank = super().ranked(node)
        return (self._defined[text], ATOM) if text in self._defined else (text, rank)

    def _names(self, j: int | None = None) -> list[str]:
        scope = self._scope
        if not scope.vectors:
            return list(scope.states)
        letters = {scope.component: "i", j: "j"}
        indices = [letters.get(k, k) for k in range(1, scope.components + 1)]
        return [f"{vector}[{index}]" for vector in scope.vectors for index in indices]

    def _summed(self, node: Expression) -> str | None:
        """The term in j, if the node is its sum over the components."""
        if not self._scope.vectors or not is_operation(node, "add"):
            return None
        terms = summands(node)
        if len(terms) != self._scope.components or any(term.is_subtracted for term in terms):
            return None
        texts = [self._in_j(term.formula, j) for j, term in enumerate(terms, 1)]
        own = texts.pop(self._scope.component - 1)
        if len(set(texts)) == 1 and own == texts[0].replace("[i]", "[j]"):
            return texts[0]
        return None

    def _in_j(self, term: Expression, j: int) -> str:
        printer = copy(self)
        printer.states = self._names(j)
        return printer.text(term)
