"""A step or a horizon, given as a number or by the names that the run itself uses."""

from mvcheck.adapters.runs.recording import Recording
from mvcheck.arguments import positive_number
from mvcheck.errors import InputError

_LISTED = 20


def look_up(option: str, given: float | str, recording: Recording) -> float:
    """`given` is a number, a name, or a quotient of those such as T/N."""
    if not isinstance(given, str):
        return positive_number(option, given)
    value, *divisors = (_term(option, term.strip(), recording) for term in given.split("/"))
    for divisor in divisors:
        value /= divisor
    return positive_number(f"{option} {given}", value)


def show_numbers(recording: Recording) -> str:
    shown = [f"{name} = {value:g}" for name, value in recording.numbers.items()]
    if len(shown) > _LISTED:
        shown[_LISTED:] = ["..."]
    return ", ".join(shown)


def _term(option: str, term: str, recording: Recording) -> float:
    if term in recording.numbers:
        return positive_number(f"{term}, in {option},", float(recording.numbers[term]))
    try:
        number = float(term)
    except ValueError:
        known = f", or one of: {show_numbers(recording)}" if recording.numbers else ""
        raise InputError(
            f"There is no number called {term!r} beside {recording.name}. "
            f"Give {option} a value{known}."
        ) from None
    return positive_number(option, number)
