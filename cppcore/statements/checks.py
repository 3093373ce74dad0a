"""A check of a decision on new rows, in words."""

from collections.abc import Sequence

from cppcore.results import ConstraintCheck, Statement
from cppcore.results.base import Verdict
from cppcore.results.check import WORST_FIRST
from cppcore.statements import phrases
from cppcore.statements.facts import Subject
from cppcore.wording import counted, percent, risk

_MOST_SPELT_OUT = 3
_VERDICTS: dict[str, Verdict] = {"fails": "fails", "undecided": "open", "holds": "holds"}
_DEPENDENT = (
    "The rows look ordered or dependent, so the verdict is about this stretch of time, and later "
    "rows may differ."
)
_ASSUMED = (
    "It assumes that the decision and δ were fixed before these rows were seen, and it speaks for "
    "later rows only if all are independent and follow one law. It weighs all rows alike, so a "
    "long good stretch hides a recent change for a while."
)
NEVER_CERTIFIED = (
    "The check is of the constraint itself at δ, which this solution had not certified."
)
OVERALL = "The check is of all rows together, and not of each group."
ALARM_LINES = (
    "Above the upper line the verdict is “fails”, and below the lower one “holds”. The lines allow "
    "for looking after every row."
)


def of_check(
    made: Sequence[tuple[Subject, ConstraintCheck]],
    verdict: str,
    new_rows: int,
    beta: float,
    is_dependent: bool,
    remarks: Sequence[str],
) -> Statement:
    if not new_rows:
        answer = (
            "All of these rows are from the table that the decision was made with, so they give no "
            "verdict. Check it on later rows."
        )
        return Statement("open", answer, tuple(remarks))
    shown = sorted(
        made,
        key=lambda e: (WORST_FIRST.index(e[1].verdict), e[1].delta * new_rows - e[1].new_failures),
    )[:_MOST_SPELT_OUT]
    answers = [_answer(subject, each, new_rows, beta) for subject, each in shown]
    if len(made) > len(shown):
        answers.append(f"Those are the worst {len(shown)} of {len(made):,} constraints.")
    again = (
        f"You may check again after every new row: the chance of ever being told “fails” wrongly "
        f"is at most β = {percent(beta)}, and so is that of being told “holds” wrongly."
    )
    return Statement(
        "qualified" if verdict == "holds" and is_dependent else _VERDICTS[verdict],
        " ".join(answers),
        (*remarks, f"{again} {_ASSUMED}"),
        (_DEPENDENT,) * is_dependent,
        "Solve again on recent rows, and certify the new decision." * (verdict == "fails"),
    )


def _answer(subject: Subject, made: ConstraintCheck, rows: int, beta: float) -> str:
    share, delta = made.new_failures / rows, f"δ = {risk(made.delta)}"
    seen = (
        f"{phrases.named(subject)} failed on {made.new_failures:,} of {counted(rows, 'new row')} "
        f"({percent(share, 1)})."
    )
    confident = f"With {percent(1 - beta)} confidence, it fails"
    if made.verdict == "fails":
        return f"{seen} {confident} more often than {delta} allows."
    if made.verdict == "holds":
        return f"{seen} {confident} less often than {delta}."
    if share <= made.delta:
        return f"{seen} That is within {delta}, and more rows are needed to confirm it."
    return f"{seen} That is above {delta}, but chance can still explain it. More rows will tell."


def used_rows(count: int, rows: int) -> str:
    return (
        f"{count:,} of the {counted(rows, 'row')} were recognised as those of the table that the "
        "decision was made with. They understate its risk, so the verdict leaves them out."
    )
