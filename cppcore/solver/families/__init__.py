"""Families of decisions for a ladder, each from cautious to cheap."""

from cppcore.solver.families.at_rank import with_a_family
from cppcore.solver.families.path import FamilyPath, family_path, further_path, safest_path
from cppcore.solver.families.spacing import Resolution, Spacing
from cppcore.solver.families.steps import FamilyStep, Stepper, posed
from cppcore.solver.families.targets import Target

__all__ = [
    "FamilyPath",
    "FamilyStep",
    "Resolution",
    "Spacing",
    "Stepper",
    "Target",
    "family_path",
    "further_path",
    "posed",
    "safest_path",
    "with_a_family",
]
