"""Signs that the rows of a table are not exchangeable."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from cppcore.tables.periods import MOST_ROWS, period_warnings
from cppcore.tables.wording import listed, quoted

FALSE_ALARMS = 0.01  # for the whole table
LEAST_CORRELATION = 0.2
LEAST_CLUSTERING = 0.03  # the mean correlation over the lags
LEAST_ROWS = 30
_LAGS = 10

_SIGNS = {
    "drift": "The rows drift or are sorted: values have a rank correlation with the row number",
    "serial": "The rows look serially dependent: each has a rank correlation with the next",
    "spread": "The spread changes along the rows: the distance from the median has a rank "
    "correlation with the row number",
    "clusters": "Extreme rows come in clusters: the distance from the median has a rank "
    f"correlation with that of the next {_LAGS} rows",
}
_ADVICE = (
    "The guarantee assumes exchangeable rows, so it describes a row drawn at random from this "
    "table, not the next row in time. A backtest shows how it holds on later rows "
    "(cppcore backtest, or the Backtest page)."
)


def dependence_warnings(
    columns: Mapping[str, np.ndarray], dates: np.ndarray | None = None
) -> list[str]:
    """Sentences on columns whose level or spread drifts, cycles, or depends on the rows before.

    All tests correlate ranks, so outliers and units do not matter. A column is named only if its
    correlation is both material and significant. Columns of text are passed over.
    """
    numeric = {
        name: values.astype(np.float64)
        for name, column in columns.items()
        if (values := np.asarray(column)).dtype.kind in "biuf"
        and values.ndim == 1
        and len(values) >= LEAST_ROWS
    }
    # Bonferroni, over three two-sided tests and a one-sided one for each column.
    critical = -special.ndtri(FALSE_ALARMS / (7 * max(len(numeric), 1)))
    found: dict[str, list[str]] = {sign: [] for sign in _SIGNS}
    latest: dict[int, dict[str, np.ndarray]] = {}  # ranks, by the column's length
    for name, values in numeric.items():
        if (ranks := _unit_ranks(values)) is None:
            continue
        latest.setdefault(len(ranks), {})[name] = ranks[-MOST_ROWS:].copy()
        for sign, correlation in _correlations(values, ranks, critical).items():
            if correlation:
                found[sign].append(f"{quoted(name)} ({correlation:+.2f})")
    signs = [
        f"{_SIGNS[sign]} in {listed(names)}. {_ADVICE}" for sign, names in found.items() if names
    ]
    return signs + [text for ranks in latest.values() for text in period_warnings(ranks, dates)]


def _correlations(values: np.ndarray, ranks: np.ndarray, critical: float) -> dict[str, float]:
    """The correlation behind each sign; 0 where it is negligible."""
    level = {"drift": _trend(ranks, critical), "serial": _serial(ranks, critical)}
    # A level that moves also moves the distance from the median, which is no further news.
    if any(level.values()):
        return level
    with np.errstate(over="ignore"):
        distances = _unit_ranks(np.abs(values - np.median(values)))
    if distances is None:
        return {}
    if spread := _trend(distances, critical):
        return {"spread": spread}
    return {"clusters": _clustering(distances, critical)}


def _trend(ranks: np.ndarray, critical: float) -> float:
    time = _unit(np.arange(len(ranks), dtype=float))
    drift = float(ranks @ time)
    # Dependent rows wander, so a trend among them needs more evidence.
    residuals = ranks - drift * time
    memory = np.clip(residuals[1:] @ residuals[:-1] / max(1 - drift**2, 1e-9), 0, 0.99)
    error = np.sqrt((1 + memory) / (1 - memory) / (len(ranks) - 1))
    return drift if abs(drift) >= max(LEAST_CORRELATION, critical * error) else 0.0


def _serial(ranks: np.ndarray, critical: float) -> float:
    serial = float(ranks[1:] @ ranks[:-1])
    limit = max(LEAST_CORRELATION, _chance_limit(ranks, critical, 1))
    return serial if abs(serial + 1 / len(ranks)) >= limit else 0.0


def _clustering(ranks: np.ndarray, critical: float) -> float:
    pooled = float(np.mean([ranks[lag:] @ ranks[:-lag] for lag in range(1, _LAGS + 1)]))
    limit = max(LEAST_CLUSTERING, _chance_limit(ranks, critical, _LAGS))
    return pooled if pooled + 1 / len(ranks) >= limit else 0.0


def _chance_limit(ranks: np.ndarray, critical: float, lags: int) -> float:
    """What chance allows of the mean of the first autocorrelations (Cornish–Fisher)."""
    n = len(ranks)
    # Rare events lengthen the upper tail, and so do lags that add up to another lag.
    rare = n * float((ranks * ranks) @ ranks) ** 2
    skewness = (rare + 3 * (lags - 1)) / np.sqrt(n * lags)
    return float((critical + (critical**2 - 1) * skewness / 6) / np.sqrt(n * lags))


def _unit_ranks(values: np.ndarray) -> np.ndarray | None:
    """Mid-ranks with mean 0 and length 1; None for a constant column."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return _unit((np.cumsum(counts) - counts / 2)[which]) if len(counts) > 1 else None


def _unit(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    return centred / np.linalg.norm(centred)
