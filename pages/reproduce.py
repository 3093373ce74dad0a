import streamlit as st

from cppcore.analyses.reproduction import EXPLANATIONS, Reproduction
from cppcore.ui.controls import shell
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.session.service import engine
from cppcore.ui.text import fine_print, show_table
from cppcore.ui.views import paper_figures as paper
from cppcore.workers import Progress

PREVIEW_RUNS = 20

shell.heading(
    "Reproduce the paper",
    "Each experiment of Zhao et al. (arXiv:2402.07407), at its settings and with its encodings.",
)
seed = shell.settings_only(("seed",)).seed
# The page opens with a few runs of each experiment; the whole takes the workers for a while.
whole = st.session_state.get("reproduce_all") == seed
reproduction = Reproduction(seed, None if whole else PREVIEW_RUNS)
with st.container(horizontal=True, vertical_alignment="center"):
    if not whole:
        st.button(
            "Run all of it",
            type="primary",
            icon=":material/play_arrow:",
            on_click=st.session_state.update,
            args=({"reproduce_all": seed},),
        )
        st.caption(
            f"Below is a preview from {PREVIEW_RUNS} runs of each, too few for a verdict. "
            "The paper has 100 to 300."
        )


def draw(*progress: Progress) -> None:
    results = dict(zip(reproduction.jobs, progress, strict=True))
    lines = reproduction.lines(results)
    verdicts = [line.verdict for line in paper.judged(lines)]
    with st.container():
        if "too few runs" not in verdicts:
            st.markdown(
                f"**{verdicts.count('agrees')} of {len(verdicts)}** of the paper's numbers agree "
                "with ours within sampling error."
            )
    show_row("agreement", paper.agreement_chart(lines))
    show_table(paper.verdict_rows(lines))
    with fine_print(*EXPLANATIONS, label="Fine print, and the times, which are not judged"):
        show_table(paper.time_rows(lines), "Times")
    st.subheader("How often the constraint itself fails", anchor=False)
    show_table(paper.violation_rows(reproduction, results))
    for title, charts in paper.paper_figures(reproduction, results).items():
        st.subheader(title, anchor=False)
        for start in range(0, len(charts), 2):
            show_row(f"{title}{start}.", *charts[start : start + 2])


def report() -> str:
    results = {name: engine().peek(*job) for name, job in reproduction.jobs.items()}
    return paper.paper_report(reproduction, results)


live(list(reproduction.jobs.values()), draw, pace=2.0 if whole else 0.5)
take_away(files={"Report (HTML)": ("reproduction.html", report)})
