"""What the public jobs share: their keywords, their problem and samples, and their workers."""

import dataclasses
import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

from cppcore.errors import InputError
from cppcore.formats.catalogue import load
from cppcore.model.problem import Problem
from cppcore.samples.checks import check, complete, uses_scenarios
from cppcore.samples.data import make_source
from cppcore.samples.inputs import needs_fit
from cppcore.samples.source import Source
from cppcore.settings import SETTINGS, Settings, checked, without_effect
from cppcore.tables.options import READING, Reading
from cppcore.wording import listing, shorten, suggest

P = ParamSpec("P")
R = TypeVar("R")
ProblemLike: TypeAlias = Problem | str | os.PathLike[str]

_TYPES = {"whole": "int", "real": "float", "switch": "bool", "text": "str"}
_GAPS = """missing : {'refuse', 'skip'}
    What to do about a row with a gap in a used column. Skipped rows are counted, and the result
    is then for complete rows. Default: refuse.
missing_value : number, str or a list of them
    What marks a gap, such as -99.99, besides empty cells, NaN and words such as NA."""


def public_job(function: Callable[P, R]) -> Callable[P, R]:
    """Explain the job's settings in its docstring, and warn of those that belong to another."""
    job, keywords = function.__name__, inspect.signature(function).parameters

    @functools.wraps(function)
    def call(*arguments: P.args, **given: P.kwargs) -> R:
        others = {name: given.pop(name) for name in list(given) if name not in keywords}
        for name, value in others.items():
            if name not in SETTINGS:
                raise InputError(f"Unknown setting '{shorten(name)}'. {suggest(name, keywords)}")
            if value is not None:
                checked(name, value)
        result: Any = function(*arguments, **given)
        if warnings := without_effect(others, Settings(), job):
            result = dataclasses.replace(result, warnings=(*result.warnings, *warnings))
        return result

    explained = "\n".join(_explained(name) for name in keywords if name in SETTINGS)
    text = inspect.cleandoc(function.__doc__ or "")
    call.__doc__ = text.replace("{settings}", explained).replace("{gaps}", _GAPS)
    return call


def _explained(name: str) -> str:
    setting = SETTINGS[name]
    kind = _TYPES.get(setting.kind) or f"{{{', '.join(map(repr, setting.choices))}}}"
    text = textwrap.fill(setting.explained, 96, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {kind}\n{text}"


def given_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in arguments.items() if k in SETTINGS and v is not None}


def as_problem(problem: ProblemLike) -> Problem:
    return problem if isinstance(problem, Problem) else load(problem)


class Prepared(NamedTuple):
    source: Source
    settings: Settings
    warnings: tuple[str, ...]


def prepare(
    job: str, arguments: Mapping[str, Any], with_tests: bool, fixed: Mapping[str, Any] | None = None
) -> Prepared:
    """From a job's arguments to its samples and checked settings. The job itself sets `fixed`."""
    problem, given = as_problem(arguments["problem"]), given_settings(arguments)
    chosen = {**given, **(fixed or {})}
    asked = Settings().replace(**{**problem.presets, **chosen})
    tables = [arguments.get(name) for name in ("data", "train", "calibration")]
    reading = {name: arguments.get(name) for name in READING}
    data, train, calibration = tables
    source = make_source(
        problem,
        data,
        train,
        calibration,
        weight_column=asked.weight_column,
        calibrates=asked.calibration_count > 0,
        **reading,
    )
    if (forecaster := arguments.get("forecaster")) is not None:
        source = _with_forecaster(source, forecaster)
    settings = complete(source, chosen, with_tests)
    check(source, settings, with_tests)
    idle = without_effect(given, settings, job) + _idle_here(source, settings, given)
    if all(table is None for table in tables):
        idle += [f"{name} has no effect without a table." for name in Reading.of(**reading).chosen]
    if calibration is not None and not settings.calibration_count:
        idle.append("calibration has no effect: the guarantee none gives no certificate.")
    if source.scenario_count and not (
        settings.calibration_count or uses_scenarios(source, settings)
    ):
        idle.append(
            f"The listed values combine to too many scenarios, so K = {settings.K:,} were drawn."
        )
    if uses_scenarios(source, settings) and source.drawn:
        idle.append(
            f"{listing(source.drawn)} is drawn only once for each of the {settings.K:,} scenarios. "
            "List its values too, or choose a guarantee, which draws K samples of all entries."
        )
    changes = problem.link.changes() if problem.link else []
    notes = (*changes, *problem.notes, *source.notes, *source.warnings)
    return Prepared(source, settings, (*notes, *idle))


def _with_forecaster(source: Source, forecaster: Any) -> Source:
    has_methods = all(callable(getattr(forecaster, name, None)) for name in ("fit", "predict"))
    if not has_methods or isinstance(forecaster, type):
        raise InputError(
            "forecaster is a regressor with fit and predict, such as sklearn.linear_model.Ridge()."
        )
    if any(map(needs_fit, source.problem.randoms)):
        return dataclasses.replace(source, forecaster=forecaster)
    note = "forecaster has no effect: no entry of [random] has given or lags."
    return dataclasses.replace(source, notes=(*source.notes, note))


def _idle_here(source: Source, settings: Settings, given: Mapping[str, Any]) -> list[str]:
    """Given settings that this problem or its samples leave without effect."""
    chances = source.problem.chances
    whole = "the table is used whole" if source.rows else "each scenario is used once"
    reasons = {
        "delta": all(each.delta is not None for each in chances) and "each constraint has its own",
        "joint": all(each.joint or each.rows.size == 1 for each in chances)
        and "no constraint has several rows and leaves it open",
        **dict.fromkeys(
            filter(settings.applies, ("family", "encoding", "prove")),
            (source.problem.has_policy and "a policy tightens each row in the way that suits it")
            or (settings.steers and "steering tightens each row in the way that suits it")
            or (not source.problem.has_formulas and "a function is searched without a solver"),
        ),
        "evaluations": source.problem.has_formulas and "it is for a Python function",
        "W": "Z" not in given and "it needs Z",
        "shift": settings.applies("shift")
        and not source.problem.has_shift
        and "there is no [shift]",
    }
    overruled = [
        f"{name} = {given[name]} was not used: {whole}, so {name} = {used}."
        for name, used in (("K", settings.K), ("L", settings.L))
        if given.get(name, used) != used
    ]
    idle = [
        f"{name} has no effect here: {why}."
        for name, why in reasons.items()
        if why and name in given
    ]
    return idle + overruled
