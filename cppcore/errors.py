"""The one error that users see."""


class InputError(ValueError):
    """Bad input. The message, in plain text, names the cause and the way out."""
