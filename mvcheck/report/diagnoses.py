"""Why a run did not pass: each cause once, however many results share it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from mvcheck.report.arrangement import names_in_brief
from mvcheck.report.wording import explanation
from mvcheck.results.records import Result

_FIRST_TO_MEND = ("consistency", "run-drift")  # a wrong equation spoils much else
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_NUMBER_OR_POINT = re.compile(rf"(?<![\w.])(?:\({_NUMBER}(?:, {_NUMBER})+\)|{_NUMBER})")


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    details: list[str]  # what the first of its results has to add
    results: list[Result]
    likewise: list[Result]  # these say the same with other numbers
    later: list[Result]  # these fail otherwise, where one step does not solve the equation

    def where(self, with_scheme: bool) -> str:
        names = names_in_brief(self.results, with_scheme)
        if self.likewise:
            names += f". Likewise, with other numbers: {names_in_brief(self.likewise, with_scheme)}"
        if self.later:
            names += f". Mend this before looking at {names_in_brief(self.later, with_scheme)}"
        return names


def gist(sentence: str) -> str:
    """What is left of it without its numbers."""
    return _NUMBER_OR_POINT.sub("#", sentence)


def diagnoses_of(results: Iterable[Result]) -> list[Diagnosis]:
    """Where the equation is wrong, that cause stands for the scheme's other failures there."""
    found: dict[str, Diagnosis] = {}
    first_to_mend: dict[tuple[str, str], Diagnosis] = {}
    for result in results:
        cause, *details = explanation(result)
        place = result.scheme, result.model
        if place in first_to_mend and gist(cause) not in found:
            first_to_mend[place].later.append(result)
            continue
        diagnosis = found.setdefault(gist(cause), Diagnosis(cause, details, [], [], []))
        if result.check in _FIRST_TO_MEND and result.verdict == "fail":
            first_to_mend[place] = diagnosis
        if cause == diagnosis.cause:
            diagnosis.results.append(result)
        else:
            diagnosis.likewise.append(result)
    return list(found.values())


class Said:
    """Keeps a report from saying a thing twice, even with other numbers."""

    def __init__(self, diagnoses: Iterable[Diagnosis] = ()) -> None:
        self._gists = {gist(s) for found in diagnoses for s in (found.cause, *found.details)}

    def news(self, sentences: list[str]) -> list[str]:
        """Those that have not been said. From now on they have."""
        new = [sentence for sentence in sentences if gist(sentence) not in self._gists]
        self._gists.update(map(gist, new))
        return new
