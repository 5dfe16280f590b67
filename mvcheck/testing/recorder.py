"""Gathers the results of a pytest run, from xdist's workers too, and writes their report."""

import shlex
import time
from contextlib import suppress
from typing import Any, TypedDict

import pytest

from mvcheck.errors import InputError
from mvcheck.testing.options import report_folder


class Parcel(TypedDict):
    """What is known of one test. Only plain values can be sent between processes."""

    selected: int  # how many of the run's tests are checks
    position: int  # among them
    settled: bool  # it has a result, or needs none
    verdict: str
    report: str  # JSON, if a report is wanted


class Recorder:
    def __init__(self, config: "pytest.Config") -> None:
        self._config = config
        self._parcels: dict[int, Parcel] = {}
        self._collection_failed = False
        self._began = time.perf_counter()
        self._lines: list[str] = []

    def pytest_collection_finish(self, session: "pytest.Session") -> None:
        """If the run dies, the last one's report must not stand for it."""
        has_checks = any(item.get_closest_marker("mvcheck") for item in session.items)
        if has_checks and not self._config.getoption("collectonly"):
            with suppress(InputError):
                if folder := report_folder(self._config):
                    from mvcheck.report.output import claim_folder

                    claim_folder(folder)

    def pytest_collectreport(self, report: "pytest.CollectReport") -> None:
        if report.failed:
            self._collection_failed = True

    def pytest_runtest_logreport(self, report: "pytest.TestReport") -> None:
        if parcel := getattr(report, "mvcheck", None):
            self._parcels[parcel["position"]] = parcel

    def pytest_sessionfinish(self, session: "pytest.Session") -> None:
        option = self._config.getoption
        if option("collectonly") or option("setuponly", False):
            return
        if self._parcels and all(p["verdict"] in ("", "skipped") for p in self._parcels.values()):
            self._lines.append("nothing was checked")
        if self._parcels or option("--mvcheck-report") or self._would_leave_an_old_report():
            try:
                self._write_report(session)
            except InputError as error:
                self._lines.append(str(error))
                session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for line in self._lines:
            terminalreporter.write_line(f"mvcheck: {line}")

    def _would_leave_an_old_report(self) -> bool:
        """The file that could not be collected may be the one with the checks."""
        if not self._collection_failed:
            return False
        with suppress(InputError):
            folder = report_folder(self._config)
            return folder is not None and (folder / "report.json").exists()
        return False

    def _write_report(self, session: "pytest.Session") -> None:
        folder = report_folder(self._config)
        if folder is None:
            return
        from mvcheck.report.output import write_reports
        from mvcheck.testing.merging import merge

        report = merge(
            [text for _, parcel in sorted(self._parcels.items()) if (text := parcel["report"])],
            complete=self._is_complete(session),
            command=shlex.join(["pytest", *map(str, self._config.invocation_params.args)]),
            began=self._began,
        )
        page = write_reports(report, folder)
        self._lines.append(f"{'report' if report.complete else 'incomplete report'} in {page}")

    def _is_complete(self, session: "pytest.Session") -> bool:
        if self._collection_failed:
            return False
        if not self._parcels:
            return session.exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)
        settled = sum(parcel["settled"] for parcel in self._parcels.values())
        return all(parcel["selected"] == settled for parcel in self._parcels.values())
