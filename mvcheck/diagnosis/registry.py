"""The diagnosis of a check is `explain`, in the module of this package that bears its id."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from importlib.util import find_spec

from mvcheck.diagnosis.explanation import Explanation, Failure, if_possible

_is_wanted = ContextVar("is_wanted", default=True)


def explain(check_id: str, failure: Failure) -> Explanation:
    module = f"mvcheck.diagnosis.{check_id.replace('-', '_')}"
    if _is_wanted.get() and find_spec(module):
        with if_possible():
            return import_module(module).explain(failure)
    return Explanation()


@contextmanager
def undiagnosed() -> Iterator[None]:
    """Inside it, failures are found as usual, but no cause is looked for."""
    token = _is_wanted.set(False)
    try:
        yield
    finally:
        _is_wanted.reset(token)
