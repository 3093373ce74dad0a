"""Short forms of users' text and of long lists, for messages."""

from collections.abc import Sequence

import numpy as np


def quoted(text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f"'{shown}…'" if len(text) > 60 else f"'{shown}'"


def listed(items: Sequence[str], total: int | None = None, most: int = 8) -> str:
    """The first items, joined as in a sentence. `total` counts any that were not passed."""
    shown = list(items[:most])
    hidden = (len(items) if total is None else total) - len(shown)
    if hidden:
        shown.append(f"{hidden:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def rows_named(numbers: np.ndarray) -> str:
    noun = "row" if len(numbers) == 1 else "rows"
    return f"{noun} {listed([str(number) for number in numbers[:5]], len(numbers))}"
