"""What a problem keeps of its CVXPY model, to notice changes and to hand back a result."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cppcore.formats.cvxpy_import.constants import dense
from cppcore.wording import shorten


@dataclass(frozen=True, eq=False)
class ModelLink:
    model: Any
    # Each variable, its name in the decision, and which of its entries the decision holds.
    variables: list[tuple[Any, str, Any]]
    parameters: dict[Any, Any]  # those that are not random, with their values as read

    def changes(self) -> list[str]:
        return [
            f"The parameter '{shorten(parameter.name())}' has changed, but the problem keeps its "
            "earlier value. Call from_cvxpy again."
            for parameter, value in self.parameters.items()
            if not np.array_equal(value, value_of(parameter))
        ]

    def record(self, status: str, cost: float | None, x: Mapping[str, Any] | None) -> None:
        for variable, name, is_decided in self.variables:
            value = None
            if x is not None and is_decided.any():
                value = np.full(variable.shape, np.nan)
                value.flat[np.flatnonzero(is_decided)] = np.ravel(x[name])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # CVXPY objects to dense values of sparse variables
                variable.save_value(value)
        for constraint in self.model.constraints:
            for dual in constraint.dual_variables:
                dual.save_value(None)
        worst = math.inf if self.model.objective.NAME == "minimize" else -math.inf
        endless = {"infeasible": worst, "unbounded": -worst}
        # CVXPY has no public way to record a result whose status is not its own.
        self.model._status, self.model._value = status, endless.get(status, cost)
        self.model._solution = self.model._solver_stats = None


def value_of(leaf: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY objects to dense values of sparse parameters
        value = leaf.value
    return None if value is None else dense(value).copy()
