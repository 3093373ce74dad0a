"""Runs numbered experiments in warm processes, fairly shared and cached."""

from cppcore.workers.engine import Engine
from cppcore.workers.plan import Memo, Plan, Progress

__all__ = ["Engine", "Memo", "Plan", "Progress"]
