"""Signs that the rows of a table are not exchangeable."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from cppcore.tables.wording import listed, quoted

FALSE_ALARMS = 0.01  # for the whole table
LEAST_CORRELATION = 0.2
LEAST_ROWS = 30


def dependence_warnings(columns: Mapping[str, np.ndarray]) -> list[str]:
    """Sentences on columns that drift, or whose rows depend on their neighbours.

    Both tests correlate ranks, so outliers and units do not matter. A column is named only if its
    correlation is both material and significant. Columns of text are passed over.
    """
    numeric = {
        name: values
        for name, column in columns.items()
        if (values := np.asarray(column)).dtype.kind in "biuf"
        and values.ndim == 1
        and len(values) >= LEAST_ROWS
    }
    # Bonferroni, over two two-sided tests a column.
    critical = -special.ndtri(FALSE_ALARMS / (4 * max(len(numeric), 1)))
    drifting, dependent = [], []
    for name, values in numeric.items():
        drift, serial = _correlations(values, critical)
        if drift:
            drifting.append(f"{quoted(name)} ({drift:+.2f})")
        if serial:
            dependent.append(f"{quoted(name)} ({serial:+.2f})")
    warnings = []
    if drifting:
        warnings.append(
            "The rows drift or are sorted: values have a rank correlation with the row number in "
            f"{listed(drifting)}. The guarantee assumes exchangeable rows, so it may not hold "
            "for data that come later."
        )
    if dependent:
        warnings.append(
            "The rows look serially dependent: each has a rank correlation with the next in "
            f"{listed(dependent)}. The guarantee assumes exchangeable rows. After a random split "
            "it describes a row drawn at random from this table, not the next row in time."
        )
    return warnings


def _correlations(values: np.ndarray, critical: float) -> tuple[float, float]:
    """Rank correlations with the row number and with the next row; 0 where negligible."""
    n = len(values)
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        return 0.0, 0.0
    ranks = _unit((np.cumsum(counts) - counts / 2)[which])
    time = _unit(np.arange(n, dtype=float))
    drift, serial = float(ranks @ time), float(ranks[1:] @ ranks[:-1])

    # Dependent rows wander, so a trend among them needs more evidence.
    residuals = ranks - drift * time
    memory = np.clip(residuals[1:] @ residuals[:-1] / max(1 - drift**2, 1e-9), 0, 0.99)
    drift_error = np.sqrt((1 + memory) / (1 - memory) / (n - 1))
    # A column of rare events has a long upper tail of chance correlations (Cornish–Fisher).
    skewness = np.sqrt(n) * float((ranks * ranks) @ ranks) ** 2
    serial_limit = (critical + (critical**2 - 1) * skewness / 6) / np.sqrt(n)
    return (
        drift if abs(drift) >= max(LEAST_CORRELATION, critical * drift_error) else 0.0,
        serial if abs(serial + 1 / n) >= max(LEAST_CORRELATION, serial_limit) else 0.0,
    )


def _unit(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    return centred / np.linalg.norm(centred)
