"""A child process together with its descendants: the time that they take, and ending them."""

import subprocess
from contextlib import suppress

import psutil


def cpu_seconds(child: "subprocess.Popen[bytes]") -> float:
    """Its own and its descendants'."""
    seconds = 0.0
    with suppress(psutil.Error):
        root = psutil.Process(child.pid)
        for process in (root, *root.children(recursive=True)):
            seconds += sum(process.cpu_times()[:4])  # with those of the ones that have ended
    return seconds


def end_with_descendants(child: "subprocess.Popen[bytes]") -> None:
    """Behind a wrapper, it is a descendant that does the work and holds the pipes."""
    descendants = []
    if child.poll() is None:
        with suppress(psutil.Error):
            descendants = psutil.Process(child.pid).children(recursive=True)
    child.kill()
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    child.wait()
