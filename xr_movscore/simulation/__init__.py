"""Simulation studies, in which the expected scores are known in closed form.

`study` is the paper's, with independent time steps. `persistence_study` has weather that persists.
"""

from ._paper import sample, scenario, study, theoretical_scores
from ._persistence import persistence_study

__all__ = ["persistence_study", "sample", "scenario", "study", "theoretical_scores"]
