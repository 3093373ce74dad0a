"""Imported by each worker at its start, so that no visitor waits for the solvers to load."""

import cppcore.studies.plans  # noqa: F401
from cppcore.solver import warm_up

warm_up()
