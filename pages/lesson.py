import streamlit as st

from cppcore.ui.controls import shell, widgets
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live
from cppcore.ui.figures.canvas import show
from cppcore.ui.session import state
from cppcore.ui.session.cases import case_source
from cppcore.ui.views.lesson_steps import STEPS
from cppcore.workers import Progress

CASE = "stock"

shell.heading("Decide under uncertainty, then certify the risk")
number = widgets.option_value("step")
st.segmented_control(
    "Step of the lesson",
    range(1, len(STEPS) + 1),
    format_func=lambda at: f"{at} · {STEPS[at - 1].tab}",
    default=number,
    required=True,
    label_visibility="collapsed",
    **widgets.bound_to("step", number),
)
step = STEPS[number - 1]
st.subheader(step.title, anchor=False)
picture, words = st.container(key="lesson").columns([3, 2], gap="large")
with words:
    st.markdown(step.words)
    scene = step.scene(case_source(CASE))
    if number < len(STEPS):
        st.button("Next step", type="primary", on_click=state.choose, args=({"step": number + 1},))
    else:
        shell.link("your_problem", "Try your own problem")
    own = {name: value for name, value in state.chosen().items() if name.startswith("lesson_")}
    shell.link(step.page, step.invitation, {"case": CASE, **scene.choices, "step": number, **own})


def draw(*progress: Progress) -> None:
    if drawn := scene.picture(*progress):
        chart, sentence = drawn
        st.markdown(sentence)
        show(chart, f"lesson{number}")


with picture:
    live([scene.job, *scene.more], draw)
take_away()
