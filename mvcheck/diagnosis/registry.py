"""The diagnosis of a check is `explain`, in the module of this package that bears its id."""

import os
import traceback
from concurrent.futures import CancelledError
from importlib import import_module
from importlib.util import find_spec

from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.errors import AdapterMistake


def explain(check_id: str, failure: Failure) -> Explanation:
    """If the search for a cause is refused, crashes or runs out of time, none is named."""
    module = f"mvcheck.diagnosis.{check_id.replace('-', '_')}"
    if find_spec(module) is None:
        return Explanation()
    try:
        return import_module(module).explain(failure)
    except (AdapterMistake, CancelledError):  # these end the whole run, with no verdict
        raise
    except Exception:
        if os.environ.get("MVCHECK_DEBUG"):
            traceback.print_exc()
        return Explanation()
