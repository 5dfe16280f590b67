"""A recursive-descent parser. Only what this grammar lists can be said, and none of it is run.

sum     = product {("+" | "-") product}
product = factor {("*" | "/") factor}
factor  = {"+" | "-"} operand ["^" factor | superscript]
operand = number | name ["[" index "]"] ["'"] | "(" sum ")" | "E[" sum "]" | call
call    = name "(" sum {"," sum} ")"
"""

from collections.abc import Callable, Mapping

from mvcheck.equations import limits
from mvcheck.equations.expression import OPERATIONS, State
from mvcheck.equations.formulas import advice
from mvcheck.equations.formulas.scope import CONSTANTS, FUNCTIONS, Scope
from mvcheck.equations.formulas.terms import Link, Term, average, chain, combine, number
from mvcheck.equations.formulas.tokens import FormulaError, Token, tokenize


def parse(formula: str, scope: Scope) -> Term:
    parser = _Parser(formula, scope)
    term = parser.sum()
    parser.finish()
    return term


def parse_call(formula: str, scope: Scope, count: int) -> list[Term]:
    """The `count` arguments of a formula that is one call, such as normal(0, 1)."""
    parser = _Parser(formula, scope)
    arguments = parser.arguments(parser.take(), count)
    parser.finish("the end")
    return arguments


class _Parser:
    def __init__(self, formula: str, scope: Scope) -> None:
        self.tokens, self.scope = tokenize(formula), scope
        self.index = self.nesting = self.open_averages = 0
        self.indices = {"i": scope.component}

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, sign: str) -> bool:
        found = self.next.text == sign
        self.index += found
        return found

    def expect(self, sign: str) -> None:
        if not self.accept(sign):
            raise advice.unexpected(self.tokens, self.index, repr(sign))

    def finish(self, wanted: str = "an operator or the end") -> None:
        if self.next.kind != "end":
            raise advice.unexpected(self.tokens, self.index, wanted)

    def spend(self) -> None:
        self.scope.allowance.operands -= 1
        if self.scope.allowance.operands < 0:
            message = f"The model's formulas hold more than {limits.OPERANDS:,} numbers and names."
            raise FormulaError(message, self.next.position)

    def sum(self) -> Term:
        return self.series(self.product, {"+": "add", "-": "subtract"})

    def product(self) -> Term:
        return self.series(self.factor, {"*": "multiply", "/": "divide"})

    def series(self, operand: Callable[[], Term], operations: Mapping[str, str]) -> Term:
        links = [Link("", operand(), 0)]
        while self.next.text in operations:
            sign = self.take()
            links.append(Link(operations[sign.text], operand(), sign.position))
        return chain(links)

    def factor(self) -> Term:
        start, negative = self.next.position, False
        if self.nesting > limits.NESTING:
            raise FormulaError(f"This is nested past the limit of {limits.NESTING} levels.", start)
        self.nesting += 1
        while self.next.text in ("+", "-"):
            self.spend()
            negative ^= self.take().text == "-"
        term = self.operand()
        position = self.next.position
        if self.next.kind == "superscript":
            term = combine("power", (term, number(float(self.take().text), position)), position)
        elif self.accept("^"):
            term = combine("power", (term, self.factor()), position)
        self.nesting -= 1
        return combine("negative", (term,), start) if negative else term

    def operand(self) -> Term:
        token = self.next
        self.spend()
        if self.accept("("):
            term = self.sum()
            self.expect(")")
            return term
        if token.kind not in ("number", "name"):
            raise advice.unexpected(self.tokens, self.index, "a number, a name or '('")
        self.take()
        if token.kind == "number":
            return number(float(token.text), token.position)
        if self.next.text == "(":
            return self.call(token)
        if token.text == "E" and self.next.text == "[" and not self.at_component_of_e():
            return self.average(token)
        return self.name(token)

    def at_component_of_e(self) -> bool:
        inside = [token.text for token in self.tokens[self.index + 1 : self.index + 3]]
        is_index = inside[1:] == ["]"] and (inside[0] in ("i", "j") or inside[0].isdecimal())
        return "E" in self.scope.vectors and is_index

    def name(self, token: Token) -> Term:
        name, scope = token.text, self.scope
        if name in scope.states or name in scope.vectors:
            primed = self.accept("'")
            index = scope.states[name] if name in scope.states else self.component(token)
            primed = primed or self.accept("'")
            if primed and not self.open_averages:
                message = f"{name}' is the other particle's state, and stands only inside E[...]."
                raise FormulaError(message, token.position)
            return Term(State(index, primed))
        if name in scope.parameters:
            return number(scope.parameters[name], token.position, name)
        if name in scope.later:
            message = f"{name} has no value yet. A parameter may use only those above it."
            raise FormulaError(message, token.position)
        if name in CONSTANTS:
            return number(CONSTANTS[name], token.position, name)
        raise advice.unknown_value(token, scope)

    def component(self, vector: Token) -> int:
        if not self.accept("["):
            message = f"{vector.text} is a vector. Write {vector.text}[i] for this component."
            raise FormulaError(message, vector.position)
        text, size = self.next.text, self.scope.components
        place = int(text) if text.isdecimal() and len(text) < 9 else self.indices.get(text, 0)
        if not 1 <= place <= size:
            message = f"An index is i, j inside sum(...), or a whole number from 1 to {size}."
            raise FormulaError(message, self.next.position)
        self.take()
        self.expect("]")
        return self.scope.vectors[vector.text] + place - 1

    def average(self, token: Token) -> Term:
        if not self.scope.averages:
            raise FormulaError("E[...] may stand only in drift and diffusion.", token.position)
        self.expect("[")
        self.open_averages += 1
        body = self.sum()
        self.open_averages -= 1
        self.expect("]")
        return average(body, token.position)

    def call(self, token: Token) -> Term:
        if token.text == "sum" and self.scope.vectors:
            return self.sum_over_components(token)
        if token.text not in FUNCTIONS:
            raise advice.unknown_function(token, self.scope)
        operation = FUNCTIONS[token.text]
        return combine(operation, self.arguments(token, OPERATIONS[operation]), token.position)

    def arguments(self, function: Token, count: int) -> list[Term]:
        start = self.index
        self.expect("(")
        terms = [self.sum()]
        while self.accept(","):
            terms.append(self.sum())
        self.expect(")")
        if len(terms) != count:
            message = (
                f"{function.text} takes {count} argument{'s' * (count > 1)}, not {len(terms)}."
            )
            if len(terms) > count and advice.has_decimal_comma(self.tokens[start : self.index]):
                message += " If that is a decimal comma, write a point."
            raise FormulaError(message, function.position)
        return terms

    def sum_over_components(self, token: Token) -> Term:
        if "j" in self.indices:
            raise FormulaError("One sum(...) cannot stand inside another.", token.position)
        start, links = self.index, []
        for j in range(1, self.scope.components + 1):
            self.index, self.indices["j"] = start, j
            links.append(Link("add", self.arguments(token, 1)[0], token.position))
        del self.indices["j"]
        return chain(links)
