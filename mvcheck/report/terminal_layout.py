"""`Printer` has moved to `terminal`."""

from mvcheck.report.terminal import Printer

__all__ = ["Printer"]
