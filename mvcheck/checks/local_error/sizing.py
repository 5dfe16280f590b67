"""Moved to `mvcheck.experiments.sizing`."""

from mvcheck.experiments.sizing import probe_sizes

__all__ = ["probe_sizes"]
