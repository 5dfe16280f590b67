"""A result for each assumption and for each declared constant."""

from collections.abc import Iterator
from typing import Any

from mvcheck.analysis.assumptions.constants import Conclusion
from mvcheck.analysis.assumptions.counterexample import Counterexample
from mvcheck.analysis.assumptions.finite_time import LARGEST_P
from mvcheck.analysis.assumptions.hypotheses import CONTRACTION, DISSIPATION, AssumptionSearch
from mvcheck.audit import wording
from mvcheck.results.records import Claim, Result

# Without these no theorem applies. A model may lack the others and still be simulated.
ESSENTIAL = (1, 2, 3)
OUTSIDE = "outside the paper's assumptions"
Region = tuple[float | None, float | None]
DECLARABLE = {4: ("alpha",), 3: ("p",), 2: ("p0",), 5: DISSIPATION, 7: CONTRACTION}


def assumption_result(searcher: AssumptionSearch, number: int) -> Result:
    """A violated assumption fails if every theorem needs it, and is otherwise skipped."""
    conclusion = searcher.conclusion(number)
    about = _about(searcher, number)
    if conclusion.violation is None:
        return Result(verdict="pass", claims=list(_constants(conclusion)), **about)
    reason = wording.VIOLATIONS[conclusion.violation]
    examples = conclusion.counterexamples
    if number in ESSENTIAL:
        return refutation(searcher, reason, examples, **about, label=OUTSIDE)
    with_law = searcher.search.space.field.uses_law
    if examples and number != 4:  # one example refutes one power, and Assumption 4 allows any
        reason = " ".join([reason, *wording.sentences(examples[:1], with_law)])
    tables = [wording.table(examples, with_law)] if examples else []
    return Result(verdict="skipped", reason=reason, tables=tables, **about)


def _constants(conclusion: Conclusion) -> Iterator[Claim]:
    values = conclusion.values
    if len(values) == 2:
        (first, lambda1), (second, lambda2) = values.items()
        detail = f"{first} = {lambda1:g} and {second} = {lambda2:g}, at order 2"
        yield claim(f"{first} - {second}", round(lambda1 - lambda2, 14), (0, None), detail=detail)
    elif "K" in values:
        yield claim("K", values["K"], (None, None))
    elif "alpha" in values:
        yield claim("least alpha", values["alpha"], (None, None))
    else:
        ((name, value),) = values.items()
        detail = "the largest tried" if value == LARGEST_P else ""
        yield claim(f"largest {name}", value, (2, None), detail=detail)


def declared_result(searcher: AssumptionSearch, number: int) -> Result | None:
    """None if the model declares nothing for this assumption."""
    names = DECLARABLE[number]
    declared = searcher.definition.constants
    values = [getattr(declared, name) for name in names]
    if None in values:
        return None
    stated = " and ".join(f"{name} = {value:g}" for name, value in zip(names, values, strict=True))
    if number == 5:
        stated += f" at p = {declared.p or 2:g}"
        examples = searcher.long.against_dissipativity(declared.p or 2, *values)
    elif number == 7:
        stated += f" at p0 = {declared.p0 or 2:g}"
        examples = searcher.finite.rough_at(declared.p0 or 2)
        examples = examples or searcher.long.against_contraction(declared.p0 or 2, *values)
    else:
        examples = getattr(searcher.finite, f"against_{names[0]}")(*values)
    about: dict[str, Any] = _about(searcher, number) | {
        "check": declared_check(number),
        "title": f"Declared: {stated}",
    }
    if examples:
        return refutation(searcher, f"The declared {stated} cannot hold.", examples, **about)
    return Result(verdict="pass", claims=[no_counterexample(stated)], **about)


def declared_check(number: int) -> str:
    names = DECLARABLE[number]
    return f"declared-{names[0] if len(names) == 1 else wording.ASSUMPTIONS[number].check}"


def refutation(
    searcher: AssumptionSearch, reason: str, examples: list[Counterexample], **about: Any
) -> Result:
    with_law = searcher.search.space.field.uses_law
    surplus = examples[0].left - examples[0].right
    return Result(
        verdict="fail",
        reason=reason,
        claims=[claim("left-hand side minus right-hand side", surplus, (None, 0), holds=False)],
        notes=wording.sentences(examples, with_law),
        tables=[wording.table(examples, with_law)],
        **about,
    )


def no_counterexample(stated: str) -> Claim:
    return claim(f"counterexamples to {stated}", 0, (0, 0))


def claim(name: str, value: float, accept: Region, holds: bool = True, detail: str = "") -> Claim:
    """A search has no sampling error, so the interval is the value itself."""
    exact = Claim(name=name, estimate=value, interval=(value, value), accept=accept, detail=detail)
    return exact.updated(verdict="pass" if holds else "fail")


def _about(searcher: AssumptionSearch, number: int) -> dict[str, Any]:
    return {
        **wording.ASSUMPTIONS[number]._asdict(),
        "theorem": f"Assumption {number}",
        "model": searcher.definition.name,
        "scheme": "",
    }
