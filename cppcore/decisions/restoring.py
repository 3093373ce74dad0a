"""From what a candidate saved, back to the candidate."""

from collections.abc import Callable, Mapping
from typing import Any

from cppcore.certification import Candidate
from cppcore.decisions.designs.design import Design
from cppcore.decisions.fixed import Fixed
from cppcore.decisions.policies.policy import Policy
from cppcore.errors import InputError
from cppcore.model.problem import Problem
from cppcore.wording import shorten

# By the `kind` that `Candidate.saved` writes. Saved files hold these names.
RESTORERS: dict[str, Callable[..., Candidate]] = {
    "design": Design.restored,
    "fixed": Fixed.restored,
    "policy": Policy.restored,
}


def restorer(saved: Mapping[str, Any]) -> Callable[..., Candidate]:
    if saved["kind"] not in RESTORERS:
        raise InputError(
            f"Its decision is of the kind '{shorten(saved['kind'], 30)}', which this cppcore does "
            "not know. Upgrade cppcore."
        )
    return RESTORERS[saved["kind"]]


def restore(problem: Problem, saved: Mapping[str, Any], **facts: Any) -> Candidate:
    """`facts` are the `status`, `method` and `cost`."""
    return restorer(saved)(problem, saved, **facts)
