"""Running the checks as tests. This is loaded only once a decorated test has been found."""

from collections.abc import Generator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pytest

from mvcheck.files.settings import read_project_table
from mvcheck.report.wording import explain, printable
from mvcheck.results.records import Result, Tried
from mvcheck.runner.description import describe
from mvcheck.runner.passing import lacking, with_what_a_pass_needs
from mvcheck.runner.plan import Plan
from mvcheck.runner.request import Request, make_settings
from mvcheck.runner.session import Session, Shared
from mvcheck.testing.marking import plain_refusal
from mvcheck.testing.merging import pack_result
from mvcheck.testing.options import is_xdist_worker, report_folder, requested
from mvcheck.testing.recorder import Parcel
from mvcheck.testing.suite import Entry, Suite, model_names, subject_names
from mvcheck.workers.cluster import open_workers

_FORGOTTEN = "The test never called check(), so nothing was checked. Add `check()` to its body."
_NOT_ALLOWED = (
    "An inconclusive result fails. Try a larger --mvcheck-profile, or accept it with "
    "--mvcheck-allow-inconclusive."
)


class Check:
    """The `check` argument of a test. Calling it gives the test its outcome."""

    def __init__(self, runner: "Runner", entry: Entry, allow_inconclusive: bool) -> None:
        self._runner, self.entry, self._allow_inconclusive = runner, entry, allow_inconclusive

    def __repr__(self) -> str:
        return f"<check {self.entry.check} on {model_names([self.entry])[self.entry.model]}>"

    def __call__(self) -> None:
        __tracebackhide__ = True  # a skip is then placed at the user's line
        with plain_refusal():
            result = self._runner.result(self.entry)
        reason = printable(result.reason)
        if result.verdict == "skipped":
            pytest.skip(reason)
        if result.verdict == "expected-failure":
            pytest.xfail(reason)
        if result.verdict == "inconclusive":
            if self._allow_inconclusive:
                pytest.skip(f"Inconclusive. {reason}")
            pytest.fail(f"{explain(result)}\n{_NOT_ALLOWED}", pytrace=False)
        if result.verdict != "pass":
            pytest.fail(explain(result), pytrace=False)


class Runner:
    def __init__(self, config: pytest.Config) -> None:
        self._options = requested(config)
        self._project = make_settings(read_project_table(config.rootpath))
        self._suite = Suite()
        for_all = self._options.with_settings(self._project)
        self._jobs = 1 if is_xdist_worker(config) and for_all.jobs != 0 else for_all.jobs
        self._timeout = for_all.timeout
        self._workers = open_workers(self._jobs, None, self._timeout)
        self._shared: Shared = {}
        self._folder = report_folder(config)
        self._describe = cache(partial(describe, with_horizon=True))
        self._results: dict[Entry, Result] = {}
        self._tried: dict[Entry, list[Tried]] = {}
        self._latest: Result | None = None  # of the test that is running
        self._selected: dict[pytest.Item, int] = {}

    def checks_for(self, requests: list[Request]) -> dict[str, Check]:
        """The checks of one test function, by their ids."""
        allowed: dict[Entry, bool] = {}  # whether an inconclusive result is
        for decorator in requests:
            # An option wins over an argument, and an argument over the project's settings.
            request = self._options.with_defaults(decorator.given).with_settings(self._project)
            allowed |= dict.fromkeys(self._suite.add(request), request.allow_inconclusive)
        subjects, models = subject_names(allowed), model_names(allowed)
        checks: dict[str, Check] = {}
        for entry, allow in allowed.items():
            name = f"{entry.check}-{models[entry.model]}"
            if len(subjects) > 1:
                name = f"{subjects[entry.subject]}-{name}"
            if entry.named or name not in checks:
                checks[name] = Check(self, entry, allow)
        return checks

    def result(self, entry: Entry) -> Result:
        """Its own; or that of a check which its pass needs, and which no test asks for."""
        self._latest = result = self._result_of(entry)
        has_step = entry.subject.given_run.has_step
        for *_, check in lacking([result], has_step):
            if not self._is_asked_for(entry, check):
                needed = self._result_of(replace(entry, check=check, named=True))
                _, needed = with_what_a_pass_needs([result, needed], has_step)
                if needed.verdict in ("fail", "inconclusive"):
                    self._latest = needed
                    break
        return self._latest

    def _is_asked_for(self, entry: Entry, check: str) -> bool:
        """By a selected test of the same scheme and model."""
        entries = (found.entry for found in map(_check_of, self._selected) if found)
        return any(
            (e.subject, e.model, e.check) == (entry.subject, entry.model, check) for e in entries
        )

    def _result_of(self, entry: Entry) -> Result:
        if entry not in self._results:
            names = {
                "scheme": subject_names(self._suite.entries)[entry.subject],
                "model": model_names(self._suite.entries)[entry.model],
            }
            result, self._tried[entry] = self._judge(self._suite.plan_for(entry))
            self._results[entry] = result.model_copy(update=names)
        return self._results[entry]

    def _judge(self, plan: Plan) -> tuple[Result, list[Tried]]:
        try:
            session = Session(plan, self._workers, (), self._shared)
            return session.result(plan.cases[0]), session.tried()
        except BaseException:
            # After Ctrl-C or a time limit, no simulation may run on into the next test.
            self._workers.cancel()
            self._workers = open_workers(self._jobs, None, self._timeout)
            self._shared = {}
            raise

    def pytest_unconfigure(self) -> None:
        self._workers.__exit__(None)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._selected = {item: n for n, item in enumerate(filter(_check_of, session.items))}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, Any, Any]:
        self._latest = None
        outcome = yield
        if _check_of(item) and self._latest is None:
            pytest.fail(_FORGOTTEN, pytrace=False)
        return outcome

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, Any]:
        """What is attached to a test's report travels with it from an xdist worker."""
        report = yield
        check = _check_of(item)
        if check is not None and report.when != "teardown":
            result = self._latest if report.when == "call" else None
            report.mvcheck = Parcel(
                selected=len(self._selected),
                position=self._selected.get(item, 0),
                # A test that the user skips is left out on purpose, as with -k.
                settled=result is not None or report.skipped,
                verdict=result.verdict if result else "",
                report=self._packed(check.entry, result) if result and self._folder else "",
            )
        return report

    def _packed(self, entry: Entry, result: Result) -> str:
        return pack_result(
            result,
            self._suite.plan_for(entry),
            self._describe(entry.model) if entry.model else None,
            self._tried[entry],
        )


def _check_of(item: pytest.Item) -> Check | None:
    callspec = getattr(item, "callspec", None)
    check = callspec.params.get("check") if callspec else None
    return check if isinstance(check, Check) else None
