"""The one error that users are meant to see."""


class HumsError(ValueError):
    """Bad input, or data that cannot support an answer. The message names the cause and the fix."""
