"""A weak rate that fails because one step is wrong has that step's cause."""

from mvcheck.diagnosis.consistency import explain_by_one_step as explain

__all__ = ["explain"]
