from cppcore.ui.controls import shell
from cppcore.ui.views import scores_view

shell.heading(
    "Certify scores",
    "Made your decision in another tool? Score it on samples that it never saw: in each row, by "
    "how much the constraint is exceeded, so at most 0 where it is met.",
)
scores_view.show()
