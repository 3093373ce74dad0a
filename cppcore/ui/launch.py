"""`cppcore app`."""

from collections.abc import Sequence

from streamlit.web import cli

from cppcore.paths import DASHBOARD


def launch(options: Sequence[str]) -> int:
    """Streamlit finds the theme and the server's settings beside the script."""
    cli.main(["run", str(DASHBOARD / "app.py"), *options], prog_name="streamlit")
    return 0
