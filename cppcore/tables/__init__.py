"""Data tables: reading files as people save them.

The names below load on first use, so that `cppcore.tables.text` does not import Arrow or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cppcore.tables.dependence import dependence_warnings
    from cppcore.tables.frames import table_from_frame
    from cppcore.tables.reading import read_table
    from cppcore.tables.table import Table

__all__ = ["Table", "dependence_warnings", "read_table", "table_from_frame"]
_HOMES = {
    "Table": "table",
    "dependence_warnings": "dependence",
    "read_table": "reading",
    "table_from_frame": "frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
