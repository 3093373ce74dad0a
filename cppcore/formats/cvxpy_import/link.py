"""What a problem keeps of its CVXPY model, to notice changes and to hand back a decision."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cppcore.formats.cvxpy_import.atoms import dense
from cppcore.wording import shorten


@dataclass(frozen=True, eq=False)
class ModelLink:
    variables: dict[str, Any]
    parameters: list[tuple[Any, Any]]  # those that are not random, with their values as read

    def changes(self) -> list[str]:
        return [
            f"The parameter '{shorten(parameter.name())}' has changed, but the problem keeps its "
            "earlier value. Call from_cvxpy again."
            for parameter, value in self.parameters
            if not np.array_equal(value, value_of(parameter))
        ]

    def set_values(self, x: Mapping[str, Any] | None) -> None:
        for name, variable in self.variables.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # CVXPY objects to dense values of sparse variables
                variable.save_value(
                    None if x is None else dense(x[name]).reshape(variable.shape).copy()
                )


def value_of(leaf: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY objects to dense values of sparse parameters
        value = leaf.value
    return None if value is None else dense(value).copy()
