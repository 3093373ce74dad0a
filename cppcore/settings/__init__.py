"""The settings, and how one is declared."""

from cppcore.settings.values import SETTINGS, Settings, checked, without_effect

__all__ = ["SETTINGS", "Settings", "checked", "without_effect"]
