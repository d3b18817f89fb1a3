"""The dock widget. It joins the session, the pages and the canvas."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from napari.qt import get_qapp
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QScrollArea, QSizePolicy, QTabWidget, QWidget

from napari_pcm.gui import theme
from napari_pcm.gui.canvas.mouse import Mouse
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.canvas.result_view import ResultView
from napari_pcm.gui.canvas.strokes_view import StrokesView
from napari_pcm.gui.canvas.tissue_view import TissueView
from napari_pcm.gui.drop_handler import DropHandler
from napari_pcm.gui.jobs import Jobs
from napari_pcm.gui.layer_data import is_picture
from napari_pcm.gui.main_window import WindowWatch, dropped_paths, window_of
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.cells.page import CellsPage
from napari_pcm.gui.widgets.cohort.navigator import Navigator
from napari_pcm.gui.widgets.common.parts import after_a_pause, stack
from napari_pcm.gui.widgets.grid.page import GridPage
from napari_pcm.gui.widgets.keep.page import KeepPage
from napari_pcm.gui.widgets.results.page import ResultsPage
from napari_pcm.gui.widgets.run.bar import RunBar
from napari_pcm.gui.widgets.run.page import RunPage

if TYPE_CHECKING:
    from napari import Viewer

CELLS, GRID, RUN, RESULTS, KEEP = range(5)


_workbenches: dict[int, Workbench] = {}
"""By the viewer's hash, which is the same for the proxy that napari hands to plugins."""


class Workbench(QWidget):
    """The plugin's widget. Each viewer has one, which keeps its work while its dock is closed."""

    def __new__(cls, napari_viewer: Viewer) -> Workbench:
        return _workbenches.get(hash(napari_viewer)) or super().__new__(cls)

    def __init__(self, napari_viewer: Viewer) -> None:
        if _workbenches.get(hash(napari_viewer)) is self:
            return
        super().__init__()
        self._watch: WindowWatch | None = None
        self.viewer = viewer = napari_viewer
        self.session = session = Session()
        self.jobs = Jobs(session.complain)
        self.controller = controller = Controller(session, self.jobs)
        self.layers = OwnedLayers(viewer)
        self.tissue_view = TissueView(session, self.jobs, self.layers)
        self.result_view = ResultView(session, self.jobs, self.layers)
        self.strokes_view = StrokesView(controller.teaching, self.layers)
        self.mouse = Mouse(viewer, controller)
        self.drop_handler = DropHandler(controller, self.tissue_view, self)
        self.cells_page = CellsPage(controller, self.layers, self.tissue_view)
        self.grid_page = GridPage(controller, self.layers)
        self.run_page = RunPage(controller)
        self.results_page = ResultsPage(controller, self.result_view, self.strokes_view)
        self.keep_page = KeepPage(controller, self._save_map)
        self.run_bar = RunBar(controller)
        self._shows_result = False
        self.steps = QTabWidget()
        for page, title, tip in (
            (self.cells_page, "1 Cells", "Open cells and their picture."),
            (self.grid_page, "2 Grid", "Size and place the squares."),
            (self.run_page, "3 Run", "Choose how to look for the regimes."),
            (self.results_page, "4 Results", "Maps and plots of each run."),
            (self.keep_page, "5 Keep", "Save, export and reuse a result."),
        ):
            self.steps.setTabToolTip(self.steps.addTab(_scrolling(page), title), tip)
        self.navigator = Navigator(controller, self.steps)
        stack(self, self.navigator, self.run_bar, margin=4)
        self.setMinimumWidth(370)
        self.setAcceptDrops(True)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self._zoomed = after_a_pause(self, 120, self.tissue_view.fit_lines_to_zoom)
        self._moved = after_a_pause(self, 0, self._follow_dock)
        self._listening = [
            (viewer.layers.events.inserted, self.drop_handler.layer_inserted),
            (viewer.layers.events.removing, self._guard_removal),
            (viewer.events.theme, self._follow_theme),
            (viewer.scene.camera.events.zoom, self._follow_zoom),
        ]
        for emitter, listener in self._listening:
            emitter.connect(listener)
        self.steps.currentChanged.connect(lambda _: self._change_step())
        self.navigator.gallery_button.toggled.connect(lambda _: self._change_step())
        # The canvas's list has the gallery's two maps under the same names, and ignores others.
        self.navigator.gallery.showing.textActivated.connect(self.results_page.view.setCurrentText)
        self.grid_page.drag.toggled.connect(lambda _: self._assign_mouse())
        self.results_page.teach.heading.toggled.connect(lambda _: self._follow_step())
        self.drop_handler.took.connect(self._come_into_view)
        controller.finished.connect(self._show_results)
        controller.opened.connect(self._show_cells)
        controller.unreadable.connect(self._show_cells)
        session.cells_changed.connect(self._follow_cells, priority=Order.LAST)
        session.patient_table_changed.connect(self._show_comparison, priority=Order.LAST)
        session.run_changed.connect(self._mark_results)
        session.settings_changed.connect(self._mark_results)
        self.destroyed.connect(self.jobs.close)
        get_qapp().aboutToQuit.connect(self._quit)
        self._follow_theme()
        self._follow_cells()
        if controller.autosave.refusal is not None:
            session.complain(controller.autosave.refusal)
        self._freeze_libraries_if_idle()
        controller.warm_up(self._freeze_libraries_if_idle)
        _workbenches[hash(viewer)] = self

    def sizeHint(self) -> QSize:
        return QSize(400, 600)

    def shut_down(self) -> None:
        """Stop all work, forget it, and let go of the viewer. The layers stay."""
        if not self._listening:
            return
        self.jobs.close()
        del _workbenches[hash(self.viewer)]
        for emitter, listener in self._listening:
            emitter.disconnect(listener)
        self._listening, self.drop_handler.dock_is_open = [], False
        for part in (self.mouse, self.strokes_view, self.layers, self.cells_page.source):
            part.release()
        if self._watch is not None:
            self._watch.release()

    def event(self, event: Any) -> bool:
        # napari takes a widget out of its dock when the dock is closed.
        if event.type() == QEvent.Type.ParentChange:
            self._follow_dock()
            self._moved.start()  # A new dock is not yet in the window.
        return super().event(event)

    def dragEnterEvent(self, event: Any) -> None:
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: Any) -> None:
        if self.drop_handler.take_drop(paths := dropped_paths(event)):
            return
        if self.session.cells is not None and len(paths) == 1 and is_picture(paths[0]):
            self.cells_page.picture.use(paths[0])
        else:
            self.controller.open(paths)

    def _freeze_libraries_if_idle(self) -> None:
        if not self.viewer.layers and self.session.cells is None and not self.jobs.active:
            self.jobs.freeze_the_libraries()

    def _quit(self) -> None:
        """An application can end without closing its windows."""
        if self._listening and not self.controller.autosave.has_kept:
            self.controller.autosave.keep()
        self.jobs.close()

    def _follow_dock(self) -> None:
        if not self._listening:
            return
        self.drop_handler.dock_is_open = self.parent() is not None
        self._assign_mouse()
        if self._watch is None and (window := window_of(self)) is not None:
            self._watch = WindowWatch(
                window, self.drop_handler.take_drop, self.controller.autosave.keep
            )
            self._watch.destroyed.connect(self.shut_down)

    def _follow_theme(self, event: Any = None) -> None:
        name = self.viewer.theme
        self.setStyleSheet(theme.style_sheet(name))
        for figure in (
            self.results_page.plots.figure,
            self.grid_page.features.figure,
            self.cells_page.typing.clusters.figure,
        ):
            figure.set_theme(theme.plot_theme(name))

    def _guard_removal(self, event: Any = None) -> None:
        if self._watch is not None:
            self._watch.make_canvas_current()

    def _follow_zoom(self, event: Any = None) -> None:
        self._zoomed.start()

    def _follow_cells(self) -> None:
        for page in (self.grid_page, self.run_page):
            page.setEnabled(self.session.cells is not None)
        if self.session.run is None:
            self._follow_step()

    def _show_results(self) -> None:
        self.strokes_view.use("pan_zoom")
        self.jobs.in_steps(
            "turn",
            partial(self._turn_to, RESULTS),
            self._follow_step,
            partial(self.layers.select, "regimes"),
        )

    def _come_into_view(self) -> None:
        if (dock := self.parentWidget()) is not None:
            dock.show()
            dock.raise_()

    def _save_map(self) -> None:
        self._turn_to(RESULTS)
        self.results_page.plots.save_map()

    def _show_comparison(self) -> None:
        if self.session.run is not None:
            self._turn_to(RESULTS)
            self.navigator.gallery_button.setChecked(False)
            self.results_page.plots.show_comparison_form()

    def _show_cells(self) -> None:
        self._turn_to(CELLS)
        self.layers.select("cells")

    def _turn_to(self, step: int) -> None:
        """Show a step. Unlike a click on its tab, this keeps the last message."""
        self.run_bar.keep_message()
        self.navigator.gallery_button.setChecked(step == RESULTS and self._in_gallery)
        self.steps.setCurrentIndex(step)

    @property
    def _in_gallery(self) -> bool:
        return self.navigator.gallery_button.isChecked()

    @property
    def _step(self) -> int:
        """The step whose layers show. The gallery counts as Keep: the result, without tools."""
        if self._in_gallery:
            return CELLS if self.session.run is None else KEEP
        return self.steps.currentIndex()

    def _change_step(self) -> None:
        self.run_bar.expire()
        self._follow_step()

    def _mark_results(self) -> None:
        self.steps.setTabText(RESULTS, "4 Results" + " ⚠" * bool(self.session.changed_since_run))

    def _follow_step(self) -> None:
        """Each step shows the layers that it is about."""
        step = self._step
        shows_result = step >= RESULTS and self.session.run is not None
        if step == CELLS and self.layers.get("cells") is None:
            self.tissue_view.draw_cells()
        teaching = step == RESULTS and self.results_page.teach.is_open
        self.layers.show("grid", step in (GRID, RUN))
        self.layers.show("cells", not (shows_result and self.layers.picture))
        if shows_result != self._shows_result:
            self.cells_page.source.set_aside(shows_result)
            if (cells := self.layers.get("cells")) is not None:
                cells.opacity = 0.4 if shows_result else 1.0
        self._shows_result = shows_result
        if shows_result and "run" not in self.jobs.active:
            self.result_view.drop_preview()
        self.result_view.set_aside(step <= GRID)
        self.strokes_view.show(teaching)
        if teaching:
            self.controller.teaching.prepare()
        self._assign_mouse()

    def _assign_mouse(self) -> None:
        step = self._step if self.drop_handler.dock_is_open else None
        self.mouse.drags_grid = step == GRID and self.grid_page.drag.isChecked()
        self.mouse.picks = step == RESULTS


def _scrolling(page: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
    area.setWidget(page)
    return area
