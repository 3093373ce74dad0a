"""What an entry is forecast from. Samples carry these inputs among their labels."""

from typing import Any, Literal, NamedTuple

from cppcore.errors import InputError
from cppcore.model.problem import Problem, RandomBlock
from cppcore.samples.source import Samples
from cppcore.wording import shorten

PLACE = "\0place"  # the label of a row's place in time; no column has such a name


class Input(NamedTuple):
    """A column, or for the roles `known` and `outcome` an entry, so many rows back."""

    role: Literal["given", "forecast", "known", "outcome"]
    name: str
    lag: int = 0

    @property
    def label(self) -> str:
        return f"\0{self.role} {self.lag} {self.name}"

    @property
    def is_column(self) -> bool:
        return self.role in ("given", "forecast")

    @property
    def is_in_sample(self) -> bool:
        return self.role == "known" and not self.lag

    def values(self, problem: Problem, samples: Samples) -> Any:
        """Rows × numbers, NaN where missing; or rows × texts, empty where missing."""
        if self.is_in_sample:
            return samples.values[:, next(b.span for b in problem.randoms if b.name == self.name)]
        if self.label not in samples.labels:
            what = (
                f"earlier rows of '{shorten(self.name)}'" if self.lag else f"'{shorten(self.name)}'"
            )
            raise InputError(
                f"The forecast needs {what}, but there is no data. Give a table (--data FILE). "
                "Without one, given may name entries of [known]."
            )
        return samples.labels[self.label]


def inputs_of(problem: Problem, block: RandomBlock) -> tuple[Input, ...]:
    if block.inputs is None:
        return ()
    known = {each.name for each in problem.randoms if each.is_known}
    given = [Input("known" if name in known else "given", name) for name in block.inputs.given]
    lags = range(1, block.inputs.lags + 1)
    return (
        *(Input("forecast", name) for name in block.inputs.forecast),
        *given,
        *(each._replace(lag=lag) for lag in lags for each in given),
        *(Input("outcome", block.name, lag) for lag in lags),
    )


def needs_fit(block: RandomBlock) -> bool:
    """A user's own forecast alone is taken as it stands."""
    return block.inputs is not None and bool(block.inputs.given or block.inputs.lags)


def labelled_inputs(problem: Problem) -> list[Input]:
    """Those of all entries that come from a table's other columns or rows, each once."""
    found = (each for block in problem.randoms for each in inputs_of(problem, block))
    return [each for each in dict.fromkeys(found) if not each.is_in_sample]
