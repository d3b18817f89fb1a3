"""napari with the workbench docked, for the command line."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from napari_pcm.base.errors import InputError
from napari_pcm.gui.state.order import Order

if TYPE_CHECKING:
    from napari_pcm.gui.dock import Workbench

WINDOW = (1366, 820)


def view(paths: Sequence[Path] = ()) -> None:
    workbench = open_window()
    if paths:
        workbench.controller.open(paths)
    _run_until_closed()


def demo(screenshot: Path | None = None, out: Path | None = None) -> None:
    """Segment the sample field. With `screenshot`, save it, and the result in `out`, and close."""
    from napari_pcm.report.saving import save_result
    from napari_pcm.simulate.samples import FIELD_CELLS

    workbench = open_window()
    session, controller = workbench.session, workbench.controller
    session.grid_changed.connect(_once(controller.run), priority=Order.LAST)
    controller.open([FIELD_CELLS])
    if screenshot is None:
        _run_until_closed()
        return
    try:
        settle(workbench)
        if session.run is None:
            raise InputError(
                f"The sample could not be segmented. {workbench.run_bar.message.text()}"
            )
        if out is not None:
            save_result(session.run.fit, out, report=True)
        workbench.viewer.window.screenshot(str(screenshot), flash=False)
    finally:
        workbench.shut_down()
        workbench.viewer.close()


def open_window() -> Workbench:
    try:
        import qtpy  # noqa: F401
    except ImportError:
        raise InputError("The window needs Qt.", 'Install it with: pip install "PyQt6"') from None
    import napari

    viewer = napari.Viewer(title="napari-pcm")
    _, workbench = viewer.window.add_plugin_dock_widget("napari-pcm", "Spatial regimes")
    if screen := workbench.screen():
        room = screen.availableGeometry()
        viewer.window.resize(min(WINDOW[0], room.width()), min(WINDOW[1], room.height()))
    return workbench


def settle(workbench: Workbench, seconds: float = 600) -> None:
    """Keep the window alive until no job runs and no redraw is pending."""
    from qtpy.QtCore import QEventLoop, QTimer

    deadline = time.monotonic() + seconds
    while True:
        pause = QEventLoop()
        QTimer.singleShot(30, pause.quit)
        pause.exec()
        pending = any(t.isSingleShot() and t.isActive() for t in workbench.findChildren(QTimer))
        if not workbench.jobs.active and not pending:
            return
        if time.monotonic() > deadline:
            raise TimeoutError(
                f"Still busy after {seconds:g} s: {', '.join(workbench.jobs.active)}"
            )


def _once(action: Callable[[], None]) -> Callable[[], None]:
    waiting = [action]
    return lambda: waiting.pop()() if waiting else None


def _run_until_closed() -> None:
    import napari

    napari.run()
