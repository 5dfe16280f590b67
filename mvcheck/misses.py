"""A miss is never lost: nothing that goes wrong after one has been found may take it away."""

import os
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from mvcheck.errors import AdapterMistake


@contextmanager
def explaining(is_shown: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """For work that can only add to a failure that `is_shown`, such as its diagnosis.

    If that work is refused, crashes or runs out of time, it is given up and the failure stands.
    """
    try:
        yield
    except (AdapterMistake, CancelledError):  # these end the whole run, with no verdict
        raise
    except Exception:
        if not is_shown():
            raise
        if os.environ.get("MVCHECK_DEBUG"):
            traceback.print_exc()
