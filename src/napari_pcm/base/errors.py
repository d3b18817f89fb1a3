"""The two exceptions that callers are expected to handle."""


class InputError(ValueError):
    """The input or an option cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The caller asked a run to stop."""
