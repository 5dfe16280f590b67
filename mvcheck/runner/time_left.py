"""How long a run has yet to go, for its progress line."""

import math
import time
from collections.abc import Mapping

from mvcheck.engine.simulator import Simulator
from mvcheck.runner.sizing import Choice

_OVERHEAD = 1.5  # what further rounds and statistics add to the pilots' estimates
_TRUSTED_SHARE = 0.3  # of the work, from which on the run's own pace is the better guide
_ESTIMATE_SECONDS = 0.5  # between estimates
_OVERDUE = 0.5  # of the time for which no experiment has ended, which it may well take again


class TimeLeft:
    """It counts down between two experiments' ends, and up once the next is overdue."""

    def __init__(self, pairs: int, capacity: int, deadline: float) -> None:
        self._pairs, self._capacity, self._deadline = pairs, capacity, deadline
        self._began = self._looked = self._renewed = time.monotonic()
        self._work = (0.0, 0.0)  # planned and finished, in seconds of one core
        self._estimate = math.inf

    def seconds(self, choices: Mapping[Simulator, Choice]) -> float | None:
        now = time.monotonic()
        if now - self._looked > _ESTIMATE_SECONDS:
            self._looked = now
            if (work := self._work_of(choices)) != self._work:
                self._work, self._renewed = work, now
                self._estimate = self._estimated(*work, elapsed=now - self._began)
        waited = now - self._renewed
        left = min(max(self._estimate - waited, _OVERDUE * waited), self._deadline - now)
        return max(left, 0.0) if math.isfinite(left) else None

    def _work_of(self, choices: Mapping[Simulator, Choice]) -> tuple[float, float]:
        planned = finished = 0.0
        for simulator, choice in list(choices.items()):
            done = {e: n for e, n in dict(simulator.finished).items() if e.uses_scheme}
            finished += choice.costs.seconds(done)
            ordered = {e: n for e, n in dict(simulator.ordered).items() if e.uses_scheme}
            planned += choice.costs.seconds(choice.orders | ordered)
        return planned * self._pairs / max(len(choices), 1), finished

    def _estimated(self, planned: float, finished: float, elapsed: float) -> float:
        """From the pilots' estimates, corrected by what the finished experiments took."""
        if not planned:
            return math.inf
        if (share := finished / planned) > _TRUSTED_SHARE:
            return elapsed * max(1 - share, 0.0) / share
        return (planned - finished) * _OVERHEAD / self._capacity
