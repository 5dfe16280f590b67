"""Which loop is the time loop, and which of its passages make one run.

A wrong choice would give a wrong verdict. So where the source and the states leave a doubt, the
user is asked, with the words that settle it.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from mvcheck.adapters.scripts.python.journal import Ending, Journal, Loop, Passage
from mvcheck.adapters.scripts.python.motion import Gait
from mvcheck.adapters.scripts.script import Script
from mvcheck.adapters.scripts.variable import Variable
from mvcheck.errors import InputError
from mvcheck.notation import counted, listed

_FEW_TURNS = 10
_SMALL_SHARE = 0.1  # of the longest loop's turns
_LIKE_STRIDES = 3.0  # the ratio within which two loops may be taking the same step


@dataclass
class Run:
    passages: list[Passage]
    doubt: str | None = None  # why the next run may be the rest of this one

    @property
    def turns(self) -> int:
        return sum(passage.turns for passage in self.passages)

    @property
    def loops(self) -> list[int]:
        return list(dict.fromkeys(passage.loop for passage in self.passages))

    @property
    def is_complete(self) -> bool:
        return all(passage.ending is not Ending.RAISED for passage in self.passages)


@dataclass
class Choice:
    """`run` is None where no loop steps the variable."""

    run: Run | None = None
    notes: list[str] = field(default_factory=list)
    repetitions: Passage | None = None  # of a loop that makes the variable anew at each turn
    unjudged: tuple[str, ...] = ()


class Chooser:
    def __init__(self, journal: Journal, script: Script, variable: Variable) -> None:
        self._journal, self._script, self._variable = journal, script, variable
        self._loops = journal.loops
        self._changing = [passage for passage in journal.passages if passage.has_changed]
        self._by_number = {passage.number: passage for passage in journal.passages}
        self._by_loop: dict[int, list[Passage]] = defaultdict(list)
        for passage in self._changing:
            self._by_loop[passage.loop].append(passage)
        self._is_filled = any(value.filled_by is not None for value in journal.values)
        self._notes: list[str] = []
        self._unjudged: tuple[str, ...] = ()

    def choose(self) -> Choice:
        if self._variable.loops:
            passages = self._named()
        else:
            passages = self._without_asides(self._innermost(self._stepping()))
        if passages:
            run = self._pick(self._runs(passages))
            return Choice(run, self._notes, unjudged=self._unjudged)
        self._refuse_doubtful_loops()
        repeating = (p for p in self._changing if p.stretch and not self._carries(p.loop))
        return Choice(None, self._notes, next(repeating, None))

    def _gait(self, loop: int) -> Gait:
        return self._by_loop[loop][-1].gait

    def _turns(self, loop: int) -> int:
        return max(passage.turns for passage in self._by_loop[loop])

    def _at(self, loop: int) -> str:
        return self._script.place(self._loops[loop].file, self._loops[loop].line)

    def _label(self, loop: Loop) -> str:
        return self._script.label(loop.file, loop.line)

    def _option(self, *loops: int) -> str:
        return f"{self._variable}@{','.join(self._label(self._loops[loop]) for loop in loops)}"

    def _named(self) -> list[Passage]:
        seen = {self._label(self._loops[passage.loop]) for passage in self._recorded()}
        if missing := [label for label in self._variable.loops if label not in seen]:
            raise InputError(
                f"{self._script.name} has no loop at {listed(missing)} that changes an array "
                f"{self._variable}. After @, give the line of the `for` or `while`: 12, or 3:12 in "
                "a notebook's third cell, or solver.py:12 in another file."
            )
        return self._recorded()

    def _recorded(self) -> list[Passage]:
        return [passage for passage in self._changing if passage.stretch or passage.problem]

    def _carries(self, loop: int) -> bool:
        """Whether each turn goes on from the state that the last one left."""
        if not self._loops[loop].starts_afresh:
            return self._gait(loop) is not Gait.JUMPING
        # The state may be kept elsewhere, as in `X = solver.step()`.
        return self._gait(loop) is Gait.NOISY and self._turns(loop) >= _FEW_TURNS

    def _stepping(self) -> list[Passage]:
        loops = {
            loop
            for loop in self._by_loop
            if self._gait(loop) not in (Gait.PIECEWISE, Gait.SETTLING) and self._carries(loop)
        }
        return [passage for passage in self._recorded() if passage.loop in loops]

    def _around(self, passage: Passage) -> list[Passage]:
        """From the nearest outwards."""
        around = []
        while passage.parent in self._by_number:
            passage = self._by_number[passage.parent]
            around.append(passage)
        return around

    def _innermost(self, passages: list[Passage]) -> list[Passage]:
        """Of nested loops, the innermost that takes whole steps."""
        numbers = {passage.number for passage in passages}
        nested: dict[tuple[int, int], list[Passage]] = defaultdict(list)
        for passage in passages:
            outer = next((p for p in self._around(passage) if p.number in numbers), None)
            if outer is not None:
                nested[passage.loop, outer.loop].append(passage)
        # An outer loop is entered first. Once it is known to take steps, all inside it is settled.
        for (_, outer_loop), inner in sorted(nested.items(), key=lambda item: item[1][0].number):
            if inner[0].number in numbers and self._is_part_of_a_step(inner, outer_loop):
                numbers -= {
                    passage.number
                    for passage in passages
                    if any(around.loop == outer_loop for around in self._around(passage))
                }
        steps = [passage for passage in passages if passage.number in numbers]
        holders = {around.number for passage in steps for around in self._around(passage)}
        return [passage for passage in steps if passage.number not in holders]

    def _is_part_of_a_step(self, inner: list[Passage], outer: int) -> bool:
        loop = inner[0].loop
        if self._loops[outer].is_target:
            return False
        outer_turns = sum(passage.turns for passage in self._by_loop[outer])
        is_occasional = 2 * len(inner) < outer_turns
        if is_occasional or self._turns(loop) == 1:
            return True
        links = Counter(self._link(a, b) for a, b in pairwise(inner))
        is_altered = links["altered"] + links["new"] > links["same"]
        is_noise_outside = self._gait(outer) is Gait.NOISY and self._gait(loop) is not Gait.NOISY
        if is_altered and is_noise_outside:
            return True
        if not is_noise_outside and links["altered"] <= links["same"] + links["new"]:
            return False
        if self._variable.run:
            return False
        raise InputError(
            f"It cannot be told which is the time loop: the one at {self._at(outer)} "
            f"({counted(self._turns(outer), 'turn')}), or the one inside it at {self._at(loop)} "
            f"({counted(self._turns(loop), 'turn')}). Both change {self._variable}. Give "
            f"--variable {self._option(outer)} or {self._option(loop)}, whichever takes one step "
            f"at each turn. If each passage through the inner loop is a run of its own, give "
            f"{self._variable}#1."
        )

    def _are_alike(self, loop: int, other: int) -> bool:
        if loop == other or self._loops[loop].update == self._loops[other].update != "":
            return True
        low, high = sorted(self._by_loop[number][-1].stride for number in (loop, other))
        return self._gait(loop) is self._gait(other) and high <= _LIKE_STRIDES * low

    def _without_asides(self, passages: list[Passage]) -> list[Passage]:
        """Without the short loops that build the start, or work on the result."""
        totals: Counter[int] = Counter()
        for passage in passages:
            totals[passage.loop] += passage.turns
        if not totals:
            return passages
        ((main, longest),) = totals.most_common(1)
        asides = []
        for loop, turns in totals.items():
            is_noisy = self._gait(loop) is Gait.NOISY
            if self._is_filled and not is_noisy and self._turns(loop) <= _FEW_TURNS:
                asides.append(loop)
            elif turns <= max(_FEW_TURNS, _SMALL_SHARE * longest):
                is_earlier = self._by_loop[loop][0].number < self._by_loop[main][0].number
                may_be_steps = is_noisy and not (is_earlier and self._gait(main) is Gait.NOISY)
                if not may_be_steps and not self._are_alike(loop, main):
                    asides.append(loop)
        self._notes += [
            f"The loop at {self._at(loop)} also changes {self._variable}, in "
            f"{counted(self._turns(loop), 'turn')}. It was not taken for steps."
            for loop in asides
        ]
        return [passage for passage in passages if passage.loop not in asides]

    def _link(self, before: Passage, after: Passage) -> str:
        """How one passage's start stands to the end of another: same, altered or new."""
        if not before.stretch or not after.stretch or before.stretch.shape != after.stretch.shape:
            return "new"
        if self._loops[after.loop].is_target or before.ending is Ending.RAISED:
            return "new"
        is_restarted = after.restarts_before != before.restarts_after
        if after.start == before.end and (after.has_start or not is_restarted):
            return "same"
        return "new" if is_restarted or after.start == before.start else "altered"

    def _runs(self, passages: list[Passage]) -> list[Run]:
        runs = [Run([passages[0]])]
        for before, after in pairwise(passages):
            link = self._link(before, after)
            if link == "altered" and after.start == runs[-1].passages[0].start:
                link = "new"
            doubt = None if link == "new" else self._doubt(before, after, link)
            is_joined_by_user = bool(self._variable.loops) and not self._variable.run
            if link == "new" or (doubt and not is_joined_by_user):
                runs[-1].doubt = doubt
                runs.append(Run([after]))
            else:
                runs[-1].passages.append(after)
        return runs

    def _doubt(self, before: Passage, after: Passage, link: str) -> str | None:
        """A reason not to join two passages."""
        if link == "altered":
            return f"{self._variable} is changed in between"
        if not self._are_alike(before.loop, after.loop):
            return f"they move {self._variable} in different ways"
        for name in sorted(before.inputs.keys() & after.inputs.keys()):
            if before.inputs[name] != after.inputs[name]:
                return f"{name} goes from {before.inputs[name]:g} to {after.inputs[name]:g}"
        if set(before.inputs.values()) != set(after.inputs.values()):
            return f"only one of them uses {listed(sorted(before.inputs.keys() ^ after.inputs))}"
        return None

    def _pick(self, runs: list[Run]) -> Run:
        variable = self._variable
        if variable.run:
            if variable.run > len(runs):
                raise no_such_run(self._script, variable, len(runs))
            index = variable.run - 1
        else:
            index = next((i for i, run in enumerate(runs) if run.is_complete), 0)
            self._refuse_doubtful_run(runs, index)
        if len(runs) > 1:
            loops = dict.fromkeys(loop for run in runs for loop in run.loops)
            self._notes.append(which_run(variable, index + 1, len(runs)))
            self._unjudged = other_runs(index + 1, len(runs))
            if others := [self._option(loop) for loop in loops if loop not in runs[index].loops]:
                self._notes.append(f"Those of other loops can be named as {listed(others)}.")
        if not variable.run and index > 0:
            self._notes.append(
                "The runs before it were cut short by errors that the script caught."
            )
        return runs[index]

    def _refuse_doubtful_run(self, runs: list[Run], index: int) -> None:
        run, variable = runs[index], self._variable
        if run.doubt:
            last, following = run.passages[-1].loop, runs[index + 1].passages[0].loop
            both = dict.fromkeys([*run.loops, following])
            then = "it is entered again" if last == following else f"{self._at(following)} follows"
            alone = "" if last == following else f", {self._option(following)} for the second,"
            raise InputError(
                f"It cannot be told whether {self._script.name} makes one run or several. The loop "
                f"at {self._at(last)} ends after {counted(run.turns, 'turn')} and {then}, but "
                f"{run.doubt}. Give --variable {variable}#1 for the first part alone{alone} or "
                f"{self._option(*both)} to join them."
            )
        if variable.loops or any(self._gait(loop) is Gait.NOISY for loop in run.loops):
            return
        for later in runs[index + 1 :]:
            loop = later.loops[0]
            if self._gait(loop) is Gait.NOISY and not self._are_alike(loop, run.loops[0]):
                raise InputError(
                    f"It cannot be told which is the time loop. The first that changes {variable}, "
                    f"at {self._at(run.loops[0])}, shows no noise, and the one at {self._at(loop)} "
                    f"does. Give --variable {self._option(*run.loops)} or {self._option(loop)}."
                )

    def _refuse_doubtful_loops(self) -> None:
        """Before the variable's last value is taken for want of a time loop."""
        variable = self._variable
        if variable.run:
            return
        for loop, passages in self._by_loop.items():
            gait, is_long = self._gait(loop), self._turns(loop) >= _FEW_TURNS
            if gait is Gait.SETTLING and not self._is_filled:
                doubt = f"moves {variable} less at each turn, as an iteration does"
            elif gait is Gait.STILL and passages[-1].start is not None and not self._is_filled:
                if self._loops[loop].starts_afresh:
                    continue
                doubt = f"leaves {variable} as it is in its first turns, and changes it later"
            elif gait is Gait.JUMPING and not self._loops[loop].starts_afresh:
                doubt = f"gives {variable} a value at each turn that is unrelated to the last"
            elif gait is Gait.SMOOTH and self._loops[loop].starts_afresh and is_long:
                doubt = f"assigns {variable} anew at each turn, to a value near the last"
            else:
                continue
            raise InputError(
                f"It cannot be told whether the loop at {self._at(loop)} is the time loop: it "
                f"{doubt}. If it is, give --variable {self._option(loop)}. If not, name the array "
                f"that the time loop steps, or give {variable}#1 for the first finished value."
            )


def which_run(variable: Variable, number: int, runs: int) -> str:
    other = 1 if number > 1 else 2
    return (
        f"This is run {number} of the {runs} that the script makes. The others were not "
        f"judged: for one of them, give --variable {variable}#{other}, and so on."
    )


def other_runs(number: int, runs: int) -> tuple[str, ...]:
    """For the verdict line."""
    others = f"the script's other {'run' if runs == 2 else f'{runs - 1} runs'}"
    return (f"{others}, as this is run {number} of {runs}",) if runs > 1 else ()


def no_such_run(script: Script, variable: Variable, runs: int) -> InputError:
    return InputError(
        f"{script.name} makes {counted(runs, 'run')} of {variable}, so there is no run "
        f"{variable.run}. Give a smaller number after #."
    )
