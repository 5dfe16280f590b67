"""Why a run did not pass: each cause once, however many results share it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from mvcheck.report.arrangement import names_in_brief
from mvcheck.report.wording import doubtful_claims, explanation, own_words
from mvcheck.results.records import Result

_OF_THE_EQUATION = ("consistency", "run-drift")  # a wrong equation spoils much else


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    details: list[str]  # what the first of its results has to add
    results: list[Result] = field(default_factory=list)
    similar: list[Result] = field(default_factory=list)  # the same symptom, in other words
    later: list[Result] = field(default_factory=list)  # where the equation itself is wrong

    def where(self, with_scheme: bool) -> str:
        text = f"Found by {names_in_brief(self.results, with_scheme)}."
        if self.similar:
            text += f" See also {names_in_brief(self.similar, with_scheme)}."
        if self.later:
            text += f" Correct this before looking at {names_in_brief(self.later, with_scheme)}."
        return text


def diagnoses_of(results: Iterable[Result]) -> list[Diagnosis]:
    """Where the equation is wrong, that cause stands for the scheme's other failures there."""
    by_cause: dict[str, Diagnosis] = {}
    by_symptom: dict[Hashable, Diagnosis] = {}
    of_the_equation: dict[tuple[str, str], Diagnosis] = {}
    for result in results:
        cause, *details = explanation(result)
        place, symptom = (result.scheme, result.model), _symptom(result)
        if diagnosis := by_cause.get(cause):
            diagnosis.results.append(result)
        elif diagnosis := by_symptom.get(symptom):
            diagnosis.similar.append(result)
        elif diagnosis := of_the_equation.get(place):
            diagnosis.later.append(result)
        else:
            diagnosis = by_cause[cause] = by_symptom[symptom] = Diagnosis(cause, details, [result])
        if result.check in _OF_THE_EQUATION and result.verdict == "fail":
            of_the_equation[place] = diagnosis
    return list(by_cause.values())


def _symptom(result: Result) -> Hashable:
    """Its obstacle, such as a crash; or else its check, with the first claim that did not pass."""
    claims = [claim.name for claim in doubtful_claims(result)]
    return result.scheme, result.verdict, result.obstacle or (result.check, *claims[:1])


class Said:
    """Keeps running text from repeating itself. The HTML page has every result's own words."""

    def __init__(self, diagnoses: Iterable[Diagnosis] = ()) -> None:
        self._sentences: set[str] = set()
        self._breakdowns: set[Hashable] = set()
        for diagnosis in diagnoses:
            self.about(diagnosis.results[0])

    def about(self, result: Result) -> list[str]:
        """What is new in its words. A scheme's crash, or its overflow, is told only once."""
        if result.obstacle in ("crash", "overflow"):
            if _symptom(result) in self._breakdowns:
                return []
            self._breakdowns.add(_symptom(result))
        new = [sentence for sentence in own_words(result) if sentence not in self._sentences]
        self._sentences.update(new)
        return new
