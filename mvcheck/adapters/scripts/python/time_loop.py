"""Which loop of a script is the time loop, and which of its executions make one run.

1. The candidates are the loops in which each iteration goes on from the state that the last one
   left. A loop that fills the array part by part is none, and nor is one that converges.
2. Of nested candidates the inner one is taken, unless it is part of a step of the outer one.
3. A short loop that is unlike the longest only prepares the start, or works on the result.
4. Successive executions are one run if the second starts from the state at which the first ended,
   takes similar steps, and has the same parameters.
5. The first complete run is judged.

`--variable X@12` takes the place of 1 to 3, and `X#2` of 5. A wrong choice would give a wrong
verdict, so wherever the evidence conflicts, the user is asked for one of those.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

from mvcheck.adapters.scripts.python.behaviour import Behaviour
from mvcheck.adapters.scripts.python.journal import Ending, Execution, Journal
from mvcheck.adapters.scripts.python.wording import Mismatch, Wording
from mvcheck.adapters.scripts.script import Variable

# These three are conventions, and each stands for an order of magnitude. A simulation takes at
# least ten steps. A loop with a tenth of the longest one's iterations is short. And increments
# grow as sqrt(dt), so those of steps within a factor of ten lie within a factor of about three.
_FEW_ITERATIONS = 10
_SHORT_SHARE = 0.1
_SIMILAR_INCREMENTS = 3.0


@dataclass
class Run:
    executions: list[Execution]
    mismatch: Mismatch | None = None  # if only this keeps the next run from being the rest of it

    @property
    def loops(self) -> list[int]:
        return list(dict.fromkeys(execution.loop for execution in self.executions))

    @property
    def is_complete(self) -> bool:
        return all(execution.ending is not Ending.RAISED for execution in self.executions)


@dataclass(frozen=True)
class Choice:
    runs: list[Run]  # empty if no loop steps the variable
    index: int  # of the one to judge
    auxiliary_loops: list[int]  # those of rule 3
    repetitions: Execution | None = None  # of a loop that makes the variable anew at each iteration


class _Start(Enum):
    """How an execution's first state stands to the last state of the execution before it."""

    SAME = auto()
    ALTERED = auto()
    FRESH = auto()


class TimeLoopFinder:
    def __init__(self, journal: Journal, variable: Variable, wording: Wording) -> None:
        self._journal, self._variable, self._wording = journal, variable, wording
        self._changing = [e for e in journal.executions if e.has_changed]
        self._recorded = [e for e in self._changing if e.segment or e.shape_change]
        self._by_number = {e.number: e for e in journal.executions}
        self._by_loop = journal.changing_executions
        self._has_filled_path = any(value.filled_by is not None for value in journal.values)

    def choose(self) -> Choice:
        auxiliary: list[int] = []
        if self._variable.loops:
            steps = self._of_named_loops()
        else:
            steps = self._innermost([e for e in self._recorded if self._is_candidate(e.loop)])
            auxiliary = self._auxiliary_loops(steps)
            steps = [e for e in steps if e.loop not in auxiliary]
        if steps:
            runs = self._joined(steps)
            return Choice(runs, self._index_to_judge(runs), auxiliary)
        if not self._variable.run:
            self._ask_about_rejected_loops()
        repeating = (e for e in self._changing if e.segment and not self._carries_state(e.loop))
        return Choice([], 0, auxiliary, next(repeating, None))

    def _behaviour(self, loop: int) -> Behaviour:
        return self._by_loop[loop][-1].behaviour

    def _is_noisy(self, loop: int) -> bool:
        return self._behaviour(loop) is Behaviour.NOISY

    def _take_similar_steps(self, loop: int, other: int) -> bool:
        updates = [self._journal.loops[number].update for number in (loop, other)]
        if loop == other or updates[0] == updates[1] != "":
            return True
        low, high = sorted(self._by_loop[number][-1].increment_size for number in (loop, other))
        return self._behaviour(loop) is self._behaviour(other) and high <= _SIMILAR_INCREMENTS * low

    def _of_named_loops(self) -> list[Execution]:
        """No other loop was watched."""
        seen = {self._wording.label(e.loop) for e in self._recorded}
        if missing := [label for label in self._variable.loops if label not in seen]:
            raise self._wording.no_such_loop(missing)
        return self._recorded

    # Rule 1

    def _is_candidate(self, loop: int) -> bool:
        is_no_step = self._behaviour(loop) in (Behaviour.PARTIAL, Behaviour.CONVERGING)
        return self._carries_state(loop) and not is_no_step

    def _carries_state(self, loop: int) -> bool:
        if self._journal.loops[loop].reinitialises:
            # The state may be kept elsewhere, as in `X = solver.step()`. Only its path shows that.
            return self._is_noisy(loop) and self._journal.iterations(loop) >= _FEW_ITERATIONS
        return self._behaviour(loop) is not Behaviour.INDEPENDENT

    def _ask_about_rejected_loops(self) -> None:
        """With no time loop the last value is judged, which is wrong if one was overlooked."""
        for loop, executions in self._by_loop.items():
            reinitialises = self._journal.loops[loop].reinitialises
            match behaviour := self._behaviour(loop):
                case Behaviour.CONVERGING:
                    may_step = not self._has_filled_path
                case Behaviour.CONSTANT:
                    had_a_state = executions[-1].start is not None
                    may_step = had_a_state and not self._has_filled_path and not reinitialises
                case Behaviour.INDEPENDENT:
                    may_step = not reinitialises
                case Behaviour.SMOOTH:
                    may_step = reinitialises and self._journal.iterations(loop) >= _FEW_ITERATIONS
                case _:
                    may_step = False
            if may_step:
                raise self._wording.is_it_the_time_loop(loop, behaviour)

    # Rule 2

    def _innermost(self, candidates: list[Execution]) -> list[Execution]:
        kept = {e.number for e in candidates}
        nested: dict[tuple[int, int], list[Execution]] = defaultdict(list)
        for execution in candidates:
            if outer := next((e for e in self._enclosing(execution) if e.number in kept), None):
                nested[execution.loop, outer.loop].append(execution)
        # An outer loop is entered first. Once it is known to take steps, all inside it is settled.
        for (_, outer_loop), inner in sorted(nested.items(), key=lambda item: item[1][0].number):
            if inner[0].number in kept and self._is_part_of_a_step(inner, outer_loop):
                kept -= {e.number for e in candidates if self._is_inside(e, outer_loop)}
        steps = [e for e in candidates if e.number in kept]
        enclosing = {outer.number for e in steps for outer in self._enclosing(e)}
        return [e for e in steps if e.number not in enclosing]

    def _enclosing(self, execution: Execution) -> Iterator[Execution]:
        """From the nearest outwards."""
        while execution.parent in self._by_number:
            execution = self._by_number[execution.parent]
            yield execution

    def _is_inside(self, execution: Execution, loop: int) -> bool:
        return any(outer.loop == loop for outer in self._enclosing(execution))

    def _is_part_of_a_step(self, executions: list[Execution], outer: int) -> bool:
        """As substeps of the drift are. Otherwise the outer loop goes over blocks, or over runs."""
        inner = executions[0].loop
        if self._journal.loops[outer].is_target:  # `for X in states()` only hands the states on
            return False
        # Blocks or runs would enter the inner loop at most iterations, and for several steps.
        is_occasional = 2 * len(executions) < sum(e.iterations for e in self._by_loop[outer])
        if is_occasional or self._journal.iterations(inner) == 1:
            return True
        starts = Counter(self._start(before, after) for before, after in pairwise(executions))
        half = starts.total() / 2
        if self._is_noisy(outer) and not self._is_noisy(inner):
            if starts[_Start.SAME] < half:  # the rest of each step adds the noise
                return True
        elif starts[_Start.ALTERED] <= half:  # the outer loop does not move the state itself
            return False
        if self._variable.run:
            return False
        raise self._wording.outer_or_inner_loop(outer, inner)

    # Rule 3

    def _auxiliary_loops(self, steps: list[Execution]) -> list[int]:
        totals: Counter[int] = Counter()
        for execution in steps:
            totals[execution.loop] += execution.iterations
        return [loop for loop in totals if self._is_auxiliary(loop, totals)]

    def _is_auxiliary(self, loop: int, totals: Counter[int]) -> bool:
        ((longest, most_iterations),) = totals.most_common(1)
        is_brief = self._journal.iterations(loop) <= _FEW_ITERATIONS
        if self._has_filled_path and is_brief and not self._is_noisy(loop):
            return True
        is_short = totals[loop] <= max(_FEW_ITERATIONS, _SHORT_SHARE * most_iterations)
        # Noise is a sign of steps, but before a noisy time loop it may draw the initial state.
        is_earlier = self._by_loop[loop][0].number < self._by_loop[longest][0].number
        may_step = self._is_noisy(loop) and not (is_earlier and self._is_noisy(longest))
        return is_short and not may_step and not self._take_similar_steps(loop, longest)

    # Rule 4

    def _joined(self, steps: list[Execution]) -> list[Run]:
        is_joined_by_user = bool(self._variable.loops) and not self._variable.run
        runs = [Run([steps[0]])]
        for before, after in pairwise(steps):
            run, start = runs[-1], self._start(before, after)
            is_reset = start is _Start.ALTERED and after.start == run.executions[0].start
            if start is _Start.FRESH or is_reset:
                runs.append(Run([after]))
            elif (mismatch := self._mismatch(before, after, start)) and not is_joined_by_user:
                run.mismatch = mismatch
                runs.append(Run([after]))
            else:
                run.executions.append(after)
        return runs

    def _start(self, before: Execution, after: Execution) -> _Start:
        if not before.segment or not after.segment or before.segment.shape != after.segment.shape:
            return _Start.FRESH
        if self._journal.loops[after.loop].is_target or before.ending is Ending.RAISED:
            return _Start.FRESH
        is_restarted = after.restarts_before != before.restarts_after
        if after.start == before.end and (after.has_start or not is_restarted):
            return _Start.SAME
        return _Start.FRESH if is_restarted or after.start == before.start else _Start.ALTERED

    def _mismatch(self, before: Execution, after: Execution, start: _Start) -> Mismatch | None:
        if start is _Start.ALTERED:
            return Mismatch.STATE
        if not self._take_similar_steps(before.loop, after.loop):
            return Mismatch.STEPS
        # Two loops may have different names for the same parameters.
        old, new = before.inputs, after.inputs
        has_new_value = any(old[name] != new[name] for name in old.keys() & new.keys())
        if has_new_value or set(old.values()) != set(new.values()):
            return Mismatch.PARAMETERS
        return None

    # Rule 5

    def _index_to_judge(self, runs: list[Run]) -> int:
        if number := self._variable.run:
            if number > len(runs):
                raise self._wording.no_such_run(len(runs))
            return number - 1
        index = next((i for i, run in enumerate(runs) if run.is_complete), 0)
        run, later = runs[index], runs[index + 1 :]
        if run.mismatch:
            following = later[0].executions[0]
            raise self._wording.one_run_or_several(run.executions, following, run.mismatch)
        if not self._variable.loops and not any(map(self._is_noisy, run.loops)):
            for loop in (other.loops[0] for other in later):
                if self._is_noisy(loop) and not self._take_similar_steps(loop, run.loops[0]):
                    raise self._wording.first_or_noisy_loop(run.loops, loop)
        return index
