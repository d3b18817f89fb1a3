"""The two exceptions that callers are expected to handle."""

from __future__ import annotations

from napari_pcm.base.messages import Message, Severity


class InputError(ValueError):
    """The input or an option cannot be used. The message names the cause and the remedy."""

    def __init__(self, cause: object = "", *remedies: str, about: str = "") -> None:
        self.message = Message(str(cause), *remedies, severity=Severity.ERROR, about=about)
        super().__init__(str(self.message))

    def as_note(self) -> Message:
        """For a failure that the work can go on without."""
        return self.message.changed(severity=Severity.NOTE)


class Cancelled(Exception):
    """The caller asked a run to stop."""
