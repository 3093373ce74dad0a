"""One program without randomness, lowered once and solved for many values of its known numbers."""

from cppcore.solver.repeated.program import RepeatedProgram

__all__ = ["RepeatedProgram"]
