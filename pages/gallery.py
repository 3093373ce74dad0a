from cppcore.ui.controls import shell
from cppcore.ui.views import gallery

shell.heading(
    "Gallery", "Each case study teaches one thing. The other pages work on it too, or say why not."
)
gallery.show()
