"""What the rows of one solve show of its policy."""

from typing import NamedTuple

import numpy as np

from cppcore.decisions.policies.policy import Policy
from cppcore.samples.experiment import Experiment
from cppcore.samples.inputs import PLACE
from cppcore.samples.requirements import requirements
from cppcore.samples.timeline import Timeline
from cppcore.settings import Settings
from cppcore.statements.policies import of_shown_row, of_statuses

_MOST_EXAMINED = 20  # requirements


class Observed(NamedTuple):
    details: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_dependent: bool = False


def observed(experiment: Experiment, settings: Settings, policy: Policy) -> Observed:
    noun = "calibration row" if settings.calibration_count else "optimisation row"
    samples = (experiment.calibration if settings.calibration_count else experiment.train)(settings)
    name, status = None, ""
    if (last := experiment.last_row()) and (whole := experiment.source.whole):
        date = Timeline(whole, 0, 0).dates_at([whole.labels[PLACE].argmax()])[0]
        name = "the table's last row" + f" ({date})" * bool(date)
        status = policy.decided(last).statuses[0]
    said, warnings = of_shown_row(name, status, f"{noun}s")
    # An input that is far or new on a few rows is part of what was tested.
    statuses = policy.decided(samples).statuses
    warnings += of_statuses(np.where(statuses == "far", "feasible", statuses), noun)
    dependence = []
    if PLACE in samples.labels and experiment.source.rows:
        from cppcore.tables import dependence_warnings

        # The raw columns may well be dependent: it is the forecast's job to take that out.
        scores = experiment.scores(policy, samples, settings)[np.argsort(samples.labels[PLACE])]
        names = [each.name for each in requirements(experiment.problem, settings)]
        labels = [f"the policy's score{f' of {name}' * (len(names) > 1)}" for name in names]
        columns = np.nan_to_num(scores, posinf=1e300).T[:_MOST_EXAMINED]
        dependence = dependence_warnings(dict(zip(labels, columns, strict=False)))
    return Observed((said,), (*warnings, *dependence), bool(dependence))
