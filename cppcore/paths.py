"""Where the dashboard's files are, in a checkout or in an installed package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_INSTALLED = _PACKAGE / "dashboard"

DASHBOARD = _INSTALLED if (_INSTALLED / "app.py").exists() else _PACKAGE.parent
ASSETS = DASHBOARD / "assets"
