"""Which lines of a user's Python files run, by coverage.py."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from mvcheck.files.sources import installed_folders, is_users
from mvcheck.files.unrun import unrun_stretches

if TYPE_CHECKING:
    from coverage import Coverage

_ONE_AT_A_TIME = threading.Lock()  # coverage.py has one collector for a whole process
_TOOLS = range(2)  # the places of a debugger and of a coverage tool, in sys.monitoring


@dataclass
class Lines:
    ran: dict[str, frozenset[int]] = field(default_factory=dict)  # by file
    has_gaps: bool = False  # some code ran while it could not be followed

    def include(self, other: "Lines") -> None:
        for path, numbers in other.ran.items():
            self.ran[path] = self.ran.get(path, frozenset()) | numbers
        self.has_gaps = self.has_gaps or other.has_gaps


class Follower:
    """One scheme's lines in one process. Following slows code, so it ends once all have run."""

    def __init__(self) -> None:
        self.lines = Lines()
        self._is_done = False

    @contextmanager
    def following(self) -> Iterator[None]:
        if self._is_done:
            yield
        elif _is_watched() or not _ONE_AT_A_TIME.acquire(blocking=False):
            self.lines.has_gaps = True
            yield
        else:
            try:
                yield from self._traced()
            finally:
                _ONE_AT_A_TIME.release()

    def end_if_all_have_run(self) -> None:
        """To be asked once the scheme has been called."""
        files = self.lines.ran.items()
        self._is_done = self._is_done or all(unrun_stretches(*file) == [] for file in files)

    def _traced(self) -> Iterator[None]:
        self._coverage.start()
        ours = sys.gettrace()
        try:
            yield
        finally:
            last = sys.gettrace()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # such as that no line of a user's has run
                self._coverage.stop()
                data = self._coverage.get_data()
            if last is not ours:  # a debugger has begun, as at a `breakpoint()`, and must go on
                sys.settrace(last)
                self.lines.has_gaps = True
            files = {path: data.lines(path) for path in data.measured_files() if is_users(path)}
            self.lines.include(Lines({path: frozenset(ran) for path, ran in files.items() if ran}))

    @cached_property
    def _coverage(self) -> "Coverage":
        """It reads none of the user's settings for coverage, and writes no file."""
        from coverage import Coverage

        libraries = [f"{folder}/*" for folder in installed_folders()]
        return Coverage(data_file=None, config_file=False, omit=libraries)


def _is_watched() -> bool:
    """By a debugger, or by the user's own measurement of coverage, which ours would suspend."""
    monitoring = getattr(sys, "monitoring", None)
    return sys.gettrace() is not None or bool(monitoring and any(map(monitoring.get_tool, _TOOLS)))
