from cppcore.ui.controls import shell, topics
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.views import families_view, ladder_view, overfit_view

TOPICS = {"ladder": ladder_view, "families": families_view, "overfit": overfit_view}

shell.heading("Certified feasibility")
TOPICS[topics.segments("topic")].show()
topics.note_left_out("it shows the plain ladder; Shift and groups shows its other forms")
take_away()
