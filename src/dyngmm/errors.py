"""The one error that users are meant to see."""


class InputError(ValueError):
    """Data, settings or files that cannot be used. One line names the cause and the remedy."""
