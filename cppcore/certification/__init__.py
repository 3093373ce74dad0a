"""Candidates, a way to score them and samples in; the chosen one and its calibration out.

Nothing here knows how a candidate was found, or imports a solver.
"""

from cppcore.certification.calibration import Calibration, bound_of, cached_rank
from cppcore.certification.candidates import Candidate, Candidates, Choice, Ladder, Rung, Settled
from cppcore.certification.kinds import GUARANTEES, Guarantee
from cppcore.certification.terms import Evidence

__all__ = [
    "GUARANTEES",
    "Calibration",
    "Candidate",
    "Candidates",
    "Choice",
    "Evidence",
    "Guarantee",
    "Ladder",
    "Rung",
    "Settled",
    "bound_of",
    "cached_rank",
]
