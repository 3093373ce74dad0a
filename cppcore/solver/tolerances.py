"""The solver's tolerances. Unless one says otherwise it is in scaled units, with terms near one."""

# A constraint holds: for SCIP and HiGHS's MIP; for the convex solvers and the final check.
FEASIBLE = 1e-7
VIOLATED = 1e-9
# A condition this close to zero is active, and a dual price this large is not zero.
ACTIVE = 1e-6
PRICED = 1e-7
# A cost has to fall by this much to count as an improvement.
IMPROVEMENT = 1e-9
# A search ends when its bound is within this share of its cost; SCIP's, within the second share.
# A MIP also ends when the two differ by less than the third.
GAP, SCIP_GAP, ABSOLUTE_GAP = 1e-6, 1e-7, 1e-9
# Clarabel's tolerance and step in a first try, and in a more cautious one.
CONE_TRIES = ((1e-10, 0.99), (1e-8, 0.8))
# Its answer still counts at this relative error, or at this absolute gap.
CONE_ERROR, CONE_GAP = 1e-7, 1e-8
# Above this big-M, the tolerance on a binary would let a kept sample be visibly violated.
SAFE_M = 100.0
# A smaller one is raised to this, which stays well above that tolerance.
LEAST_M = 1e-4
# Room left at the boundary: thousands of ulps, so that no order of summation can change a sign.
ROOM = 2e-12
# How near an entry must be to a bound or a short decimal to be moved onto it, in turn.
SNAPS = (1e-8, 1e-6, 1e-4, 1e-3)
# Margins for solving again, in turn, when a solver's point holds to its tolerance alone.
TIGHTENINGS = (1e-6, 1e-4)
# A set of samples may fall short of a quota by this share of the total weight, for rounding.
WEIGHT = 1e-12
# How far from the origin a search looks, when it cannot look everywhere.
REACH = 1e3

# The numerical range: a solver's word counts only where the decision is no larger than this,
# and where the terms of the cost are no smaller, or cannot be made larger.
LARGEST_VALUE = 1e4
LARGEST_LINEAR_INTEGER = 3e5
SMALLEST_COST = 1e-3
# Terms of a cost below this are the noise of a cost of zero.
COST_NOISE = 1e-8
# A new origin is known to this share of its size.
ORIGIN = 1e-9
# A decision is optimal if a bound is within this share of its cost, plus the noise of a solver.
OPTIMAL = 8e-6
NOISE = 1e-6
# A cost is as good as zero at this share of the size first guessed for it.
ZERO = 1e-10

# A bound this close to a whole number admits it.
WHOLE = 1e-6
# In the lowering, numbers that differ by less than this share differ by rounding alone.
NEGLIGIBLE = 1e-13
# SCIP is given no range thinner than the first, and no logarithm of less than the second.
THINNEST = 1e-6
LEAST_POSITIVE = 1e-9
# HiGHS takes a smaller coefficient for zero.
SMALLEST_ENTRY = 1e-12
# SLSQP stops when a step changes the cost by less.
LOCAL_STEP = 1e-11
# Interval search splits the pieces beside its best point down to this share of it, while they can
# gain the second. Costs within the third share are tied.
LINE_WIDTH, LINE_GAIN, TIED = 1e-9, 1e-10, 1e-13
# It takes a cost for endless if it falls by the first, far out or within the second of a pole.
LINE_FALL, POLE_WIDTH = 1e-3, 1e-13
# A proof that some samples cannot be met carries over to others that keep this share of its margin.
PROOF_SHARE = 1e-3

# In a search for support samples, as shares of the user's units: two decisions are the same if
# their costs and rows agree this closely, and a sample with this much room is slack.
SAME_COST, SAME_ROWS, SLACK_SAMPLE = 1e-6, 1e-4, 1e-5
# Noise is isotropic if its covariance is within this share of a multiple of the identity.
ISOTROPIC = 1e-9


def slack(cost: float) -> float:
    """How far below a scaled cost a bound may be and still end a search."""
    return GAP * max(abs(cost), 0.01)
