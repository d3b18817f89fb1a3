"""napari's own window, which it gives no public way to reach: its canvas, drops and closing."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QMainWindow, QOpenGLWidget, QWidget


def window_of(docked: Any) -> QMainWindow | None:
    while docked is not None and not isinstance(docked, QMainWindow):
        docked = docked.parent()
    return docked


class WindowWatch(QObject):
    """`take` is offered the files of each drop on the canvas, and says whether it took them."""

    def __init__(
        self, window: QMainWindow, take: Callable[[list[Path]], bool], closed: Callable[[], None]
    ) -> None:
        super().__init__(cast(Any, window))
        self._window, self._take, self._closed = window, take, closed
        centre = window.centralWidget()
        assert centre is not None
        self._canvas = centre.findChild(QOpenGLWidget)
        targets = [each for each in centre.findChildren(QWidget) if each.acceptDrops()]
        for watched in (window, *targets):
            watched.installEventFilter(cast(Any, self))

    def release(self) -> None:
        """The window keeps this object, which must not keep the dock's cells and results."""
        self._take, self._closed = lambda _: False, lambda: None

    def make_canvas_current(self) -> None:
        """Call before a layer is removed.

        napari 0.9 then flushes its GL commands into whichever context is current. If that is not
        the canvas's, a later draw can end the process with a segmentation fault.
        """
        if self._canvas is not None:
            self._canvas.makeCurrent()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        # A Close event may still be refused. The Hide that follows it is certain.
        if event.type() == QEvent.Type.Hide and watched is self._window:
            if not event.spontaneous():
                self._closed()
        elif event.type() == QEvent.Type.Drop:
            # With Alt, napari asks which reader to use.
            chooses = event.modifiers() & Qt.KeyboardModifier.AltModifier
            if not chooses and (paths := dropped_paths(event)) and self._take(paths):
                event.acceptProposedAction()
                return True
        return False


def dropped_paths(event: Any) -> list[Path]:
    """Empty unless all that is dragged are local files."""
    urls = event.mimeData().urls()
    return [Path(url.toLocalFile()) for url in urls] * all(url.isLocalFile() for url in urls)
