"""Families of decisions for a ladder, each from cautious to cheap."""

from cppcore.solver.families.path import FamilyPath, family_path
from cppcore.solver.families.steps import FamilyStep
from cppcore.solver.families.targets import Target

__all__ = ["FamilyPath", "FamilyStep", "Target", "family_path"]
