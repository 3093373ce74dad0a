"""Settings completed from a problem and its data, and checked against them before any work."""

from collections.abc import Mapping
from typing import Any

from cppcore import limits, solver
from cppcore.errors import InputError
from cppcore.samples.requirements import requirements
from cppcore.samples.sizes import Supply, check_sizes
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.wording import shorten


def complete(source: Source, given: Mapping[str, Any], with_tests: bool) -> Settings:
    """The given settings, then the problem's own, then the defaults, shrunk to fit a table."""
    given = {name: value for name, value in given.items() if value is not None}
    settings = Settings().replace(**{**source.problem.presets, **given})
    rows, scenarios = source.rows, source.scenario_count
    if not settings.calibration_count and scenarios and scenarios <= _most_samples(source):
        return settings.replace(K=scenarios)
    if source.train_rows is not None:
        return settings.replace(K=source.train_rows, L=rows - source.train_rows or settings.L)
    if not rows:
        return settings
    if not settings.calibration_count:
        whole = min(settings.K, rows // 2) if with_tests else min(rows, _most_samples(source))
        return settings if "K" in given else settings.replace(K=max(whole, 1))
    parts, K, L = 3 if with_tests else 2, settings.K, settings.L
    if "K" not in given:
        K = max(1, min(K, (rows - L) // (parts - 1) if "L" in given else rows // parts))
    if "L" not in given:
        wish = L if with_tests or "L" in source.problem.presets else limits.CALIBRATION_SAMPLES
        L = max(1, min(wish, (rows - K) // (parts - 1)))
    return settings.replace(K=K, L=L)


def uses_scenarios(source: Source, settings: Settings) -> bool:
    """Whether the K samples are the listed or weighted scenarios themselves, each once."""
    return not settings.calibration_count and source.scenario_count == settings.K


def test_count(source: Source, settings: Settings) -> int:
    spare = source.rows - settings.K - settings.calibration_count
    return min(settings.V, spare) if source.rows else settings.V


def check(source: Source, settings: Settings, with_tests: bool) -> None:
    """Raise the `InputError` that these settings would meet."""
    problem, required = source.problem, requirements(source.problem, settings)
    _check_table(source, settings, with_tests)
    check_sizes(problem, settings, supply(source, with_tests))
    check_draws(source, {"K": settings.K, "L": settings.calibration_count})
    if with_tests:
        check_draws(source, {"V": test_count(source, settings)})
        _check_records(settings.N, len(required), len(problem.groups) * settings.uses_groups)
        if settings.shifted and not problem.has_shift:
            raise InputError("The problem has no [shift] to draw test samples from. Add one.")
        for block in problem.randoms:
            source.deployment_law(block, settings.test_shift)
    if settings.uses_groups:
        _check_groups(source)
    if settings.encoding != "auto" and (reason := solver.why_not(problem, settings.encoding)):
        raise InputError(reason)


def check_draws(source: Source, counts: Mapping[str, int]) -> None:
    for symbol, count in counts.items():
        if count > (most := _most_samples(source)):
            raise InputError(
                f"{symbol} = {count:,} is too large for samples of {_width(source):,} numbers: "
                f"use at most {most:,}."
            )


def _width(source: Source) -> int:
    return max(source.problem.sample_width, source.problem.row_count)


def _most_samples(source: Source) -> int:
    return min(limits.NUMBERS_PER_DRAW // _width(source), limits.OPTIMISATION_SAMPLES)


def supply(source: Source, with_tests: bool) -> Supply:
    most, rows = _most_samples(source), source.rows
    if source.train_rows is not None:
        return Supply(source.train_rows, rows - source.train_rows or most, rows + most, True)
    return Supply(most, most, rows - with_tests if rows else 2 * most, rows > 0)


def _check_table(source: Source, settings: Settings, with_tests: bool) -> None:
    K, L = settings.K, settings.calibration_count
    if source.rows and K + L + with_tests > source.rows:
        sizes = f"K = {K:,} and L = {L:,} need" if L else f"K = {K:,} needs"
        spare = ", and at least one more to test on" if with_tests else ""
        raise InputError(
            f"The table has {source.rows:,} rows, but {sizes} {K + L:,}{spare}. "
            f"Lower K{' or L' * bool(L)}, or add rows."
        )


def _check_records(experiments: int, constraints: int, groups: int) -> None:
    most = limits.RESULTS_KEPT // (constraints * max(groups, 1))
    if experiments > most:
        what = "groups" if constraints == 1 else f"constraints{' and groups' * bool(groups)}"
        raise InputError(
            f"N = {experiments:,} is too large for so many {what}: use at most {most:,}."
        )


def _check_groups(source: Source) -> None:
    if not source.problem.groups:
        raise InputError(
            "A promise within groups needs groups. Add [groups], with entries such as calm = "
            '"Y <= 1".'
        )
    for group in source.problem.groups:
        for column in group.text_columns:
            if column not in source.labels:
                raise InputError(
                    f"The group '{shorten(group.name)}' reads the text column '{shorten(column)}', "
                    "which the data does not have. Give a table with that column."
                )
