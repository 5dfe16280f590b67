"""Moved."""

from mvcheck.experiments.saved_run.reference import Trial as Trial
from mvcheck.experiments.saved_run.reference import outlined_particles as outlined_particles
from mvcheck.experiments.saved_run.reference import reference_outline as reference_outline
