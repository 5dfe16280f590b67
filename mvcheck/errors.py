"""The errors that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits 2."""


class UnsupportedModel(InputError):
    """Raised by a scheme that does not apply to a model. Its checks are skipped."""


class RefusedInput(UnsupportedModel):
    """The same, from a scheme that has taken the model before, and so refuses only an input."""


class ModelError(InputError):
    """A model's own callable raised, which is no fault of the scheme that called it."""


class AdapterMistake(InputError):
    """A solver is wrongly connected to mvcheck, which says nothing of its method."""


class SchemeError(RuntimeError):
    """A scheme raised, overflowed or returned the wrong thing. The message says where."""


def unknown_name(kind: str, name: object, choices: Iterable[str], hint: str = "") -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    choices = list(choices)
    nearest = get_close_matches(str(name), choices, n=1)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{guess} Choose from: {', '.join(choices)}{hint}.")
