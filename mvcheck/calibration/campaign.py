"""Which runs a calibration makes. Each has a seed of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, cycle, islice

from mvcheck.calibration.loops.loop import Loop
from mvcheck.calibration.loops.mutation import LoopMutant, mutants_of_loop, unchanged
from mvcheck.calibration.loops.runs import LOOPS, LoopRun, run_loop
from mvcheck.calibration.mutants.labels import Label
from mvcheck.calibration.mutants.mutation import ORIGINALS, Mutant, mutants_of
from mvcheck.calibration.runs import Judged, run_mutant, run_once, smallest_slip, sound_specimens
from mvcheck.calibration.saved_runs import Recipe, recipes, run_saved
from mvcheck.calibration.slips.mutation import Slip, drawn_slips
from mvcheck.calibration.slips.runs import Outcome, run_slip
from mvcheck.calibration.specimen import Specimen
from mvcheck.calibration.specimens import FAULTY
from mvcheck.calibration.specimens.graded import GRADED
from mvcheck.errors import unknown_name
from mvcheck.workers.workers import Pending, Workers

_SLIPS_IN_FORMULAS = "slips-in-formulas"
_SAVED_RUNS = "saved-runs"


@dataclass
class Tally:
    sound: list[Judged] = field(default_factory=list)
    faulty: list[Judged] = field(default_factory=list)
    slips: list[tuple[str, str, float | None]] = field(default_factory=list)
    mutants: list[tuple[Mutant, Label, Judged | None]] = field(default_factory=list)
    namings: list[Outcome] = field(default_factory=list)
    saved: list[tuple[Judged, list[Judged]]] = field(default_factory=list)  # sound, and with slips
    loops: list[LoopRun] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(map(len, vars(self).values()))


@dataclass(frozen=True)
class Campaign:
    profile: str
    first_seed: int
    sound: list[tuple[Specimen, str]]
    faulty: list[tuple[Specimen, str, bool]]  # the last: run every check, for the table
    graded: list[tuple[str, str]]
    mutants: list[Mutant]
    in_formulas: list[Slip]
    saved: list[tuple[Recipe, bool]]  # the last: also with slips
    loops: list[LoopMutant]  # sound ones too

    def __len__(self) -> int:
        runs = len(self.sound) + len(self.faulty) + len(self.graded)
        return runs + len(self.mutants) + len(self.in_formulas) + len(self.saved) + len(self.loops)

    def run(self, workers: Workers, tally: Tally, progress: Callable[[], None]) -> None:
        """Fills `tally` as it goes, so that an interrupted campaign keeps what it has."""
        submit = workers.bind()
        seeds = count(self.first_seed)
        waiting: list[tuple[Pending, list]] = []
        for specimen, model, whole in self.faulty:
            run = submit(run_once, specimen, model, self.profile, next(seeds), whole)
            waiting.append((run, tally.faulty))
        for kind, model in self.graded:
            waiting.append((submit(_graded, kind, model, self.profile, next(seeds)), tally.slips))
        for specimen, model in self.sound:
            run = submit(run_once, specimen, model, self.profile, next(seeds), True)
            waiting.append((run, tally.sound))
        for mutant in self.mutants:
            waiting.append((submit(run_mutant, mutant, self.profile, next(seeds)), tally.mutants))
        for slip in self.in_formulas:
            waiting.append((submit(run_slip, slip, self.profile, next(seeds)), tally.namings))
        for recipe, with_slips in self.saved:
            waiting.append((submit(run_saved, recipe, next(seeds), with_slips), tally.saved))
        for loop in self.loops:
            waiting.append((submit(run_loop, loop, self.profile, next(seeds)), tally.loops))
        for pending, home in waiting:
            home.append(pending())
            progress()


def _graded(kind: str, model: str, profile: str, seed: int) -> tuple[str, str, float | None]:
    return kind, model, smallest_slip(kind, model, profile, seed)


def plan_campaign(
    only: list[str], runs: int, seeds: int, profile: str, first_seed: int
) -> Campaign:
    """`runs` of sound schemes in all, and `seeds` for each fault. Both rotate over the models."""
    sound, faulty = sound_specimens(), FAULTY
    known = [*(specimen.name for specimen in (*sound, *faulty)), *(f"graded-{k}" for k in GRADED)]
    known += [f"mutants-of-{name}" for name in ORIGINALS] + [_SLIPS_IN_FORMULAS, _SAVED_RUNS]
    known += dict.fromkeys(name for loop in LOOPS for name in _names_of(loop))
    for name in only:
        if name not in known:
            raise unknown_name("scheme to calibrate on", name, known)
    chosen = set(only or known)
    # Every scheme gets a turn before any gets its next model.
    turns = [
        (specimen, specimen.models[(turn + k) % len(specimen.models)])
        for turn in range(runs)
        for k, specimen in enumerate(sound)
        if specimen.name in chosen
    ]
    faults = [
        (specimen, model, turn == 0)
        for specimen in faulty
        if specimen.name in chosen
        for turn, model in enumerate(islice(cycle(specimen.models), seeds))
    ]
    graded: list[tuple[str, str]] = []
    mutants: list[Mutant] = []
    if seeds:  # with none, no fault of any kind is run
        for kind, with_slip in GRADED.items():
            if f"graded-{kind}" in chosen:
                graded.append((kind, with_slip(0.1).models[0]))  # any slip has the same models
        for name in ORIGINALS:
            if f"mutants-of-{name}" in chosen:
                mutants += mutants_of(name)
    loops: list[LoopMutant] = []
    for loop in LOOPS:
        if chosen.intersection(_names_of(loop)):
            loops += [unchanged(loop)] if runs else []
            loops += mutants_of_loop(loop) if seeds else []
    in_formulas = drawn_slips(seeds, first_seed) if _SLIPS_IN_FORMULAS in chosen else []
    return Campaign(
        profile,
        first_seed,
        sound=turns[:runs],
        faulty=faults,
        graded=graded,
        mutants=mutants,
        in_formulas=in_formulas,
        saved=[
            (recipe, seeds > 0) for recipe in recipes(runs, first_seed) if _SAVED_RUNS in chosen
        ],
        loops=loops,
    )


def _names_of(loop: Loop) -> tuple[str, str]:
    return f"{loop.group}-loops", f"loop-{loop.name}"
