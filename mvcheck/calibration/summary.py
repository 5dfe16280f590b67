"""A calibration's tally as a report."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from mvcheck.calibration.campaign import Campaign, Tally
from mvcheck.calibration.loops.labels import LOOP_LABELS
from mvcheck.calibration.loops.runs import ONE_IN, LoopRun
from mvcheck.calibration.mutants.labels import LABELS
from mvcheck.calibration.runs import Judged
from mvcheck.calibration.slips.summary import naming_tables, wrongly_named
from mvcheck.calibration.specimens import FAULTY
from mvcheck.checks.registry import CHECK_IDS
from mvcheck.files.writing import prepare_folder
from mvcheck.report.output import claim_folder, write_reports
from mvcheck.results import provenance
from mvcheck.results.records import Cell, Report, Result, Table, overall_verdict
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import proportion
from mvcheck.stats.verdict import Measurement, decide
from mvcheck.workers.cluster import open_workers

_MARKS = {"fail": "F", "inconclusive": "?", "pass": ".", "skipped": "-", "expected-failure": "x"}
_INCONCLUSIVE_SHARE = 0.02
_SLIP_TO_CATCH = 0.01
_RUN_MISSES = "Saved runs with a slip of twice the resolution that did not fail"
_NOTES = [
    "A run is all the checks on one model, with a seed that no other run has.",
    "The schemes are model-labelled: a language model wrote them, and called each sound or faulty. "
    "Those with a source restate faults of real code.",
    "Mutants are made mechanically, and labelled by their difference to the original. A wrong one "
    "gets the default run: three models and the generated equations.",
    "A mutant of a loop gets all the checks on the loop's model if it is wrong only in calls of "
    f"many steps. So does one in {ONE_IN} of those that are wrong at once.",
]


def carry_out(
    campaign: Campaign,
    command: str,
    jobs: int | None,
    scheduler: str | None,
    out: Path,
    progress: Callable[[], None],
) -> Report:
    """An interrupted campaign writes what it has, marked incomplete."""
    claim_folder(out)
    prepare_folder(out)
    tally = Tally()
    began = time.perf_counter()
    with open_workers(jobs, scheduler, trusted=True) as workers:
        try:
            campaign.run(workers, tally, progress)
        finally:
            write_reports(report := _summarise(campaign, tally, command, began), out)
    return report


def _summarise(campaign: Campaign, tally: Tally, command: str, began: float) -> Report:
    mutants = [run for _, _, run in tally.mutants if run]
    kinds = [
        ("survivors", "Wrong mutants that did not fail", mutants, {"pass", "inconclusive"}, 0.0),
        ("false-alarms", "Sound schemes that failed", tally.sound, {"fail"}, 0.0),
        ("misses", "Faulty schemes that did not fail", tally.faulty, {"pass", "inconclusive"}, 0.0),
        (
            "inconclusive-runs",
            "Sound schemes left undecided",
            tally.sound,
            {"inconclusive"},
            _INCONCLUSIVE_SHARE,
        ),
    ]
    saved = [sound for sound, _ in tally.saved]
    slipped = [run for _, runs in tally.saved for run in runs]
    kinds += [
        ("run-false-alarms", "Sound saved runs that failed", saved, {"fail"}, 0.0),
        ("run-misses", _RUN_MISSES, slipped, {"pass", "inconclusive"}, 0.0),
        # Some are made too thin on purpose, so any number may be.
        ("thin-runs", "Sound saved runs too thin to decide", saved, {"inconclusive"}, 1.0),
    ]
    kinds += _kinds_of_loops(tally.loops)
    results, rates = [], []
    for check, title, runs, verdicts, allowed in kinds:
        if runs:
            wrong = [run for run in runs if run.verdict in verdicts]
            results.append(_result(check, title, wrong, int(allowed * len(runs))))
            rates.append(_rate(title, len(wrong), len(runs)))
    tables = [
        Table(title="Rates", columns=["", "runs", "of", "rate", "95 % interval"], rows=rates),
        *_fault_tables(tally.faulty),
        _sound_table(tally.sound),
        _mutant_table(tally),
        _loop_table(tally.loops),
        *naming_tables(tally.namings),
        Table(
            title="Smallest relative slip that fails, in powers of ten",
            columns=["slip in", "model", "smallest"],
            rows=[[kind, model, slip or "none"] for kind, model, slip in tally.slips],
        ),
    ]
    complete = len(tally) == len(campaign)
    if tally.slips:
        weak = [kind for kind, _, slip in tally.slips if slip is None or slip > _SLIP_TO_CATCH]
        results.append(_counted("small-slips", "Slips of 1 % that did not fail", weak, 0))
    if tally.namings:
        title = "Slips in formulas that were named wrongly"
        results.append(_counted("wrong-names", title, wrongly_named(tally.namings), 0))
    return Report(
        kind="calibrate",
        verdict=overall_verdict(results, complete),
        complete=complete,
        results=results,
        tables=[table for table in tables if table.rows],
        notes=_NOTES,
        profile=campaign.profile,
        seed=campaign.first_seed,
        command=command,
        **provenance.stamp(began),
    )


def _kinds_of_loops(runs: list[LoopRun]) -> list[tuple[str, str, list[Judged], set[str], float]]:
    kinds = []
    for group in dict.fromkeys(run.mutant.loop.group for run in runs):
        judged = [(m.change, run) for m, _, run in runs if run and m.loop.group == group]
        wrong = [run for change, run in judged if change]
        sound = [run for change, run in judged if not change]
        missed = f"Wrong mutants of {group} loops that did not fail"
        refused = f"Sound {group} loops that did not pass"
        kinds += [
            (f"{group}-loop-survivors", missed, wrong, {"pass", "inconclusive"}, 0.0),
            (f"{group}-loop-false-alarms", refused, sound, {"fail", "inconclusive"}, 0.0),
        ]
    return kinds


def _result(check: str, title: str, wrong: list[Judged], allowed: int) -> Result:
    lines = [
        f"{run.specimen} on {run.model}, seed {run.seed}. {run.remark}".strip() for run in wrong
    ]
    return _counted(check, title, lines, allowed)


def _counted(check: str, title: str, cases: list[str], allowed: int) -> Result:
    claim = decide(Measurement(title.lower(), Estimate.exact(len(cases)), most=allowed), alpha=0.05)
    return Result(
        check=check,
        model="",
        scheme="",
        title=title,
        verdict=claim.verdict,
        claims=[claim],
        notes=cases,
    )


def _rate(title: str, events: int, trials: int) -> list[Cell]:
    rate = proportion(events, trials)
    low, high = rate.bounds(0.05)
    return [title, events, trials, f"{rate.value:.1%}", f"{low:.1%} to {high:.1%}"]


def _by_specimen(runs: list[Judged]) -> dict[str, list[Judged]]:
    groups: dict[str, list[Judged]] = {}
    for run in runs:
        groups.setdefault(run.specimen, []).append(run)
    return groups


def _fault_tables(runs: list[Judged]) -> list[Table]:
    about = {specimen.name: specimen.about for specimen in FAULTY}
    matrix: list[list[Cell]] = []
    stories: list[list[Cell]] = []
    for name, group in _by_specimen(runs).items():
        caught = f"{sum(run.verdict == 'fail' for run in group)} of {len(group)}"
        first = group[0]
        matrix.append(
            [
                name,
                first.model,
                *(_MARKS[first.checks.get(check, "skipped")] for check in CHECK_IDS),
            ]
        )
        stories.append([name, caught, about[name], first.remark])
    key = "F fail, . pass, ? inconclusive, - skipped"
    return [
        Table(
            title=f"Fault against check, in each fault's first run ({key})",
            columns=["fault", "model", *CHECK_IDS],
            rows=matrix,
        ),
        Table(title="Faults", columns=["fault", "failed", "what it is", "diagnosis"], rows=stories),
    ]


def _sound_table(runs: list[Judged]) -> Table:
    verdicts = ("pass", "inconclusive", "fail")
    rows: list[list[Cell]] = [
        [name, *(sum(run.verdict == verdict for run in group) for verdict in verdicts)]
        for name, group in _by_specimen(runs).items()
    ]
    return Table(title="Sound schemes", columns=["scheme", *verdicts], rows=rows)


def _mutant_table(tally: Tally) -> Table:
    counts: dict[str, Counter[str]] = {}
    for mutant, label, run in tally.mutants:
        row = counts.setdefault(mutant.original, Counter())
        row[label] += 1
        if run is not None and run.verdict != "fail":
            row["survived"] += 1
    columns = [*LABELS, "survived"]
    rows: list[list[Cell]] = [[name, *(row[c] for c in columns)] for name, row in counts.items()]
    return Table(title="Mutants", columns=["of", *columns], rows=rows)


def _loop_table(runs: list[LoopRun]) -> Table:
    counts: dict[tuple[str, str], Counter[str]] = {}
    for mutant, label, run in runs:
        if mutant.change:
            row = counts.setdefault((mutant.loop.name, mutant.loop.group), Counter())
            row[label] += 1
            row["judged"] += run is not None
            row["survived"] += run is not None and run.verdict != "fail"
    columns = [*LOOP_LABELS, "judged", "survived"]
    rows: list[list[Cell]] = [[*loop, *(row[c] for c in columns)] for loop, row in counts.items()]
    return Table(title="Mutants of loops", columns=["of", "set", *columns], rows=rows)
