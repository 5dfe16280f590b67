"""Moved."""

from mvcheck.experiments.saved_run.terms import drift_terms as drift_terms
from mvcheck.experiments.saved_run.terms import pays_for_pairs as pays_for_pairs
from mvcheck.experiments.saved_run.terms import term_values as term_values
