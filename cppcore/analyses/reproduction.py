"""The paper's experiments, rerun, with each number it reports beside ours."""

import math
import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cppcore.analyses.comparison import ComparisonPlan
from cppcore.estimates import Estimate, mean_of, mean_share
from cppcore.formats.catalogue import built_in
from cppcore.guarantees import binomial_interval, confidence, delta_star
from cppcore.paths import ASSETS
from cppcore.samples.data import make_source
from cppcore.samples.divergence import true_divergences
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.studies.plans import RetestPlan, TrialsPlan
from cppcore.studies.summary import Summary, all_trials, summaries
from cppcore.wording import number
from cppcore.workers import Plan, Progress

_ENOUGH_TO_JUDGE = 50

EXPLANATIONS = (
    "The paper's empirical coverage (EC), and its coverage in a group (MEC), count one test sample "
    "in each experiment, so they carry the binomial interval shown beside them. Ours use all V "
    "test samples, and are tighter. They agree when the intervals overlap.",
    "Our encodings share their samples, and the exact ones reach the same decisions. The paper's "
    "differences between encodings are within its sampling error.",
    "δ* belongs to one experiment. Our interval is the middle 95 % of δ* over all experiments.",
    "Times come from other hardware and tighter formulations, so they are not expected to agree.",
    "The paper's ε = 0.079 is not the divergence of its two normal laws. Ours is the divergence "
    "of the final position, which is all that the constraint sees. The runs keep 0.079, so the "
    "robust coverage is observed, not guaranteed.",
)


class Line(NamedTuple):
    case: str
    what: str
    paper: str
    ours: str
    verdict: str
    failed: int
    estimates: tuple[Estimate, Estimate] | None = None  # the paper's and ours, for probabilities


class Reproduction:
    """`experiments`, when given, replaces each run's N, for a quick look."""

    def __init__(self, seed: int = 0, experiments: int | None = None) -> None:
        content = tomllib.loads((ASSETS / "paper" / "experiments.toml").read_text(encoding="utf-8"))
        self.runs: dict[str, dict[str, Any]] = content["runs"]
        self._numbers: list[dict[str, Any]] = content["numbers"]
        self.sources: dict[str, Source] = {}
        self.settings: dict[str, Settings] = {}
        self.jobs: dict[str, tuple[Plan, int]] = {}
        for name, run in self.runs.items():
            source = self.sources[name] = make_source(built_in(run["case"]))
            base = self.settings[name] = Settings(**run["settings"], seed=seed, time_limit=200)
            count = base.replace(N=base.N if experiments is None else experiments).N
            for encoding in run["encodings"]:
                variants = tuple(
                    base.replace(encoding=encoding, guarantee=g) for g in run["guarantees"]
                )
                self.jobs[f"{name} {encoding}"] = TrialsPlan(source, variants), count
                if "Z" in run["settings"]:
                    self.jobs[f"{name} {encoding} retest"] = RetestPlan(source, variants[-1:]), 1
            if run.get("scenario"):
                self.jobs[f"{name} scenario"] = (
                    ComparisonPlan(source, (base,), ("scenario",)),
                    count,
                )

    def summaries(self, results: Mapping[str, Progress], run: str, encoding: str) -> list[Summary]:
        progress = results[f"{run} {encoding}"]
        variants = [self.settings[run].replace(guarantee=g) for g in self.runs[run]["guarantees"]]
        trials = all_trials(progress.records, progress.failures, len(variants))
        return summaries(self.sources[run], variants, trials)

    def lines(self, results: Mapping[str, Progress]) -> list[Line]:
        lines = []
        for entry in self._numbers:
            run = self.runs[entry["run"]]
            for encoding, reported in zip(run["encodings"], entry["reported"], strict=False):
                what = entry["label"] + (f", {encoding}" if len(entry["reported"]) > 1 else "")
                lines.append(
                    Line(run["case"], what, *self._compare(entry, encoding, reported, results))
                )
        return lines

    def _compare(
        self, entry: dict[str, Any], encoding: str, reported: float, results: Mapping[str, Progress]
    ) -> tuple[Any, ...]:
        """The fields of a `Line`, from `paper` on."""
        name, measure = entry["run"], entry["measure"]
        settings = self.settings[name]
        summary = self.summaries(results, name, encoding)[entry.get("variant", 0)]
        if measure == "divergence":
            (truth,) = true_divergences(self.sources[name], settings.divergence, (settings.shift,))
            assert truth
            verdict = "agrees" if math.isclose(truth.seen, reported, abs_tol=5e-4) else "differs"
            return f"{reported:g}", number(truth.seen), verdict, 0
        if measure == "confidence":
            exact = confidence(
                settings.rule("marginal").require(entry["L"]), entry["L"], settings.delta
            )
            return (
                f"{reported:g}",
                number(exact),
                "agrees" if round(exact, 2) == reported else "differs",
                0,
            )
        if measure.endswith("_seconds"):
            progress = results[f"{name} scenario"]
            solved = [
                r["scenario"] for r in progress.records.values() if r["scenario"].cost is not None
            ]
            ours = mean_of([getattr(outcome, measure) for outcome in solved])
            return f"{reported:g}", ours.as_number(), "a time", progress.finished - len(solved)
        if measure == "seconds":
            ours = mean_of(summary.column("seconds"))
            return f"{reported:g}", ours.as_number(), "a time", summary.failed
        if measure == "delta_star":
            paper = Estimate(reported, reported - 0.005, reported + 0.005)  # it is rounded
            ours, shown = _spread_of_delta_star(summary, settings), f"{reported:g}"
        else:
            trials = settings.N
            paper = Estimate(reported, *binomial_interval(round(reported * trials), trials))
            holder = summary.group(entry["group"]) if "group" in entry else summary
            ours = mean_share(getattr(holder, "coverages" if measure == "ec" else measure))
            shown = f"{reported:.2f} ({paper.low:.2f}–{paper.high:.2f})"
        if math.isnan(ours.low):
            return shown, "—", "too few runs", summary.failed
        verdict = "agrees" if ours.low <= paper.high and paper.low <= ours.high else "differs"
        verdict = verdict if len(summary.solved) >= _ENOUGH_TO_JUDGE else "too few runs"
        measured = f"{ours.value:.3f} ({ours.low:.3f}–{ours.high:.3f})"
        return shown, measured, verdict, summary.failed, (paper, ours)


def _spread_of_delta_star(summary: Summary, settings: Settings) -> Estimate:
    values = [delta_star(t.satisfied, settings.L, settings.beta) or 1.0 for t in summary.solved]
    if len(values) < 2:
        return Estimate(math.nan, math.nan, math.nan)
    return Estimate(values[0], *np.quantile(values, [0.025, 0.975]).tolist())
