"""The diagnoses of a run, each said once however many results share it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from mvcheck.report.arrangement import grouped
from mvcheck.results.records import Result

FEWEST_VARIANTS = 3  # two sentences are quicker read than explained
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_NUMBER_OR_POINT = re.compile(rf"(?<![\w.])(?:\({_NUMBER}(?:, {_NUMBER})+\)|{_NUMBER})")


@dataclass(frozen=True)
class Diagnosis:
    sentence: str
    results: list[Result]
    likewise: list[Result]  # these say the same with other numbers


def diagnoses_of(
    results: list[Result], sentences: Callable[[Result], list[str]] = lambda r: r.diagnosis
) -> list[Diagnosis]:
    groups = grouped(results, sentences)
    variants: dict[str, list[str]] = {}
    for sentence in groups:
        variants.setdefault(_NUMBER_OR_POINT.sub("#", sentence), []).append(sentence)
    found = []
    for first, *others in variants.values():
        likewise = [result for sentence in others for result in groups[sentence]]
        # Two variants within one result are two facts, not one fact repeated.
        repeats = len({id(result) for result in groups[first] + likewise}) == len(
            groups[first] + likewise
        )
        if repeats and 1 + len(others) >= FEWEST_VARIANTS:
            found.append(Diagnosis(first, groups[first], likewise))
        else:
            found += [Diagnosis(sentence, groups[sentence], []) for sentence in (first, *others)]
    return found
