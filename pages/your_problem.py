from cppcore.ui.controls import shell
from cppcore.ui.views import own_problem

shell.heading(
    "Your problem",
    "Write it here or start from a table, and every other page works on it. It belongs to this "
    "browser tab: download it to keep it.",
)
own_problem.show()
