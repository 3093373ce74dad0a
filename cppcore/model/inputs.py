"""Nothing of a row's outcome may be among what its decision is made from."""

from collections.abc import Collection

from cppcore.errors import InputError
from cppcore.model.problem import RandomBlock
from cppcore.tables.text import name_key
from cppcore.wording import shorten


def check_inputs(blocks: Collection[RandomBlock]) -> None:
    outcomes = {
        name_key(name): block.name
        for block in blocks
        if not block.is_known
        for name in block.columns or (block.name, *block.labels)
    }
    for block in blocks:
        named = {"[known]": block.columns if block.is_known else ()}
        if block.inputs:
            named = {"given": block.inputs.given, "forecast": block.inputs.forecast}
        for key, names in named.items():
            for name in names:
                if owner := outcomes.get(name_key(name)):
                    raise InputError(
                        f"{key} names '{shorten(name)}', which is an outcome of '{shorten(owner)}' "
                        "and is not known when deciding. Remove it. For its values on earlier "
                        "rows, use lags = 1."
                    )
