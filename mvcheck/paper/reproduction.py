"""Running the paper's experiments into one report."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from mvcheck.errors import unknown_name
from mvcheck.files.writing import prepare_folder
from mvcheck.paper import densities, invariant, paths, rates, taming
from mvcheck.paper.sizes import PROFILES
from mvcheck.paper.study import PaperSetup, Simulators, Study, judge
from mvcheck.report.output import claim_folder, write_reports
from mvcheck.results import provenance
from mvcheck.results.records import ModelInfo, Report, Result, overall_verdict
from mvcheck.runner.commands import command_line
from mvcheck.runner.description import describe
from mvcheck.stats.verdict import FALSE_ALARM
from mvcheck.workers.cluster import open_workers

STUDIES = {
    study.id: study
    for study in (
        paths.PATHS,
        rates.QUADRATIC_RATE,
        rates.DIMENSIONS,
        rates.DIMENSIONS_PRINTED,
        rates.CUBIC_RATE,
        rates.PARTICLES,
        invariant.TWO_STARTS,
        invariant.FINE_STEP,
        taming.TAMED_RATE,
        taming.RUNNING_TIME,
        densities.DENSITIES,
    )
}
# The same whichever are run, so that a result alone has the intervals that it has among all.
ALPHA = FALSE_ALARM / len(STUDIES)


@dataclass(frozen=True)
class Programme:
    studies: list[Study]
    profile: str
    seed: int

    def command(self, ids: Iterable[str]) -> str:
        return command_line("reproduce", list(ids), profile=self.profile, seed=self.seed)


def make_programme(ids: Iterable[str], profile: str, seed: int) -> Programme:
    """With no ids, every experiment."""
    ids = list(ids)
    for name in ids:
        if name not in STUDIES:
            raise unknown_name("experiment", name, STUDIES)
    if profile not in PROFILES:
        raise unknown_name("profile", profile, PROFILES)
    return Programme([s for s in STUDIES.values() if not ids or s.id in ids], profile, seed)


def carry_out(
    programme: Programme, jobs: int | None, out: Path, progress: Callable[[], None] = lambda: None
) -> Report:
    """The report is written after each experiment, so whatever stops the run loses only one."""
    claim_folder(out)
    prepare_folder(out)
    began = time.perf_counter()
    results: list[Result] = []
    models: dict[str, ModelInfo] = {}

    def write() -> Report:
        report = _report(programme, results, list(models.values()), began)
        write_reports(report, out)
        return report

    try:
        with open_workers(jobs, None, trusted=True) as workers:
            simulators = Simulators(programme.seed, workers)
            for study in programme.studies:
                if study.model not in models:
                    info = describe(simulators[study.equation].model)
                    models[study.model] = info.updated(name=study.model, derived="")
                result = judge(study, PaperSetup(simulators, PROFILES[programme.profile]), ALPHA)
                results.append(result.updated(repeat=programme.command([study.id])))
                report = write()
                progress()
    except KeyboardInterrupt:
        write()
        raise
    return report


def _report(
    programme: Programme, results: list[Result], models: list[ModelInfo], began: float
) -> Report:
    ids = [study.id for study in programme.studies]
    complete = len(results) == len(ids)
    return Report(
        verdict=overall_verdict(results, complete),
        results=results,
        kind="reproduce",
        complete=complete,
        models=models,
        checks=ids,
        profile=programme.profile,
        seed=programme.seed,
        false_alarm=FALSE_ALARM,
        notes=[
            "The experiments are those of Cui, Li, Liu and Wang, Numerical approximation to the "
            "invariant measure of McKean-Vlasov stochastic differential equations. Each result's "
            "notes list where its sizes depart from the published ones: down to save time, or up "
            "to decide a claim."
        ],
        command=programme.command([] if len(ids) == len(STUDIES) else ids),
        **provenance.stamp(began),
    )
