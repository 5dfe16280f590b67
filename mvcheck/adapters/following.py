"""Which lines of a user's Python files run, by coverage.py.

Following a call slows it by about a third. So only some are followed, and none once all lines
have run: the first of each kind, those that the caller wants, and a share of the rest.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from mvcheck.files.sources import installed_folders, is_users
from mvcheck.files.unrun import unrun_stretches
from mvcheck.jit import cache_folder
from mvcheck.workers import watch

if TYPE_CHECKING:
    from coverage import Coverage

_EVERY = 31  # calls. A prime, so that it falls in with no period of the checks or of the code
_ONE_AT_A_TIME = threading.Lock()  # coverage.py has one collector for a whole process
_TOOLS = range(2)  # the places of a debugger and of a coverage tool, in sys.monitoring
_mine = threading.local()


@dataclass
class Lines:
    ran: dict[str, frozenset[int]] = field(default_factory=dict)  # by file
    has_gaps: bool = False  # some code ran while it could not be followed

    def include(self, other: "Lines") -> None:
        for path, numbers in other.ran.items():
            self.ran[path] = self.ran.get(path, frozenset()) | numbers
        self.has_gaps = self.has_gaps or other.has_gaps


def followed(function: Callable[..., Any], kind: Hashable, is_wanted: bool) -> Callable[..., Any]:
    """What to call in place of a user's function, this once. A `kind` is a call's sizes."""
    follower = getattr(_mine, "follower", None)
    if follower is None or not follower.is_due(kind, is_wanted):
        return function
    return partial(follower.call, kind, function)


class Follower:
    """One scheme's lines in one process."""

    def __init__(self) -> None:
        self.lines = Lines()
        self._kinds: set[Hashable] = set()
        self._calls = 0
        self._has_news = self._is_done = False

    @contextmanager
    def on_this_thread(self) -> Iterator[None]:
        before, _mine.follower = getattr(_mine, "follower", None), None if self._is_done else self
        try:
            yield
        finally:
            _mine.follower = before
            if self._has_news:
                self._collect()

    def is_due(self, kind: Hashable, is_wanted: bool) -> bool:
        self._calls += 1
        return is_wanted or self._calls % _EVERY == 0 or kind not in self._kinds

    def call(
        self, kind: Hashable, function: Callable[..., Any], /, *given: Any, **named: Any
    ) -> Any:
        if not _ONE_AT_A_TIME.acquire(blocking=False):
            return function(*given, **named)
        try:
            if _is_watched() or not self._has_started():
                self.lines.has_gaps = self._is_done = True
                return function(*given, **named)
            self._kinds.add(kind)
            self._has_news = True
            ours = sys.gettrace()
            try:
                return function(*given, **named)
            finally:
                self._stop(sys.gettrace(), ours)
        finally:
            _ONE_AT_A_TIME.release()

    def _has_started(self) -> bool:
        try:
            with watch.not_counted():  # the first start takes up to seconds, which are not theirs
                self._coverage.start()
        except Exception:  # which would be blamed on the scheme
            return False
        return True

    def _stop(self, tracer: Any, ours: Any) -> None:
        self._coverage.stop()
        if tracer is not ours:  # a debugger has begun, as at a `breakpoint()`, and must go on
            sys.settrace(tracer)
            self.lines.has_gaps = True

    def _collect(self) -> None:
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as that no line of a user's has run
            self._has_news, data = False, self._coverage.get_data()
            files = {path: data.lines(path) for path in data.measured_files() if is_users(path)}
        ran = {path: frozenset(numbers) for path, numbers in files.items() if numbers}
        self.lines.include(Lines(ran))
        self._is_done = all(unrun_stretches(*file) == [] for file in self.lines.ran.items())

    @cached_property
    def _coverage(self) -> "Coverage":
        """It reads none of the user's settings for coverage, and writes no file."""
        from coverage import Coverage

        not_theirs = [f"{folder}/*" for folder in (*installed_folders(), cache_folder())]
        coverage = Coverage(data_file=None, config_file=False, omit=not_theirs)
        coverage.set_option("run:disable_warnings", ["trace-changed"])
        return coverage


def _is_watched() -> bool:
    """By a debugger, or by the user's own measurement of coverage, which ours would suspend."""
    monitoring = getattr(sys, "monitoring", None)
    return sys.gettrace() is not None or bool(monitoring and any(map(monitoring.get_tool, _TOOLS)))
