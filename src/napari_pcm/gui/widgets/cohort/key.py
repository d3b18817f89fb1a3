"""What the gallery's colours mean, in as little room as will do."""

from __future__ import annotations

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QLabel,
    QListView,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QWidget,
)

from napari_pcm.base.text import tidy
from napari_pcm.gui.canvas.styles import cell_colours
from napari_pcm.gui.state.cohort.thumbnails import CELL_TYPES, REGIMES, UNCERTAINTY
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.cohort.pictures import uncertainty_colours
from napari_pcm.gui.widgets.common.parts import as_tip, row, stack, swatch

MOST_ROWS = 4
BESIDE_TEXT = 30
"""The swatch and the margins."""


class Swatches(QListWidget):
    """Colours and names, in as many columns as the names allow, and two at least."""

    def __init__(self) -> None:
        super().__init__()
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setStyleSheet("QListWidget, QListWidget::item:!selected { background: transparent; }")
        self._entries: tuple = ()

    @property
    def rows(self) -> list[QListWidgetItem]:
        return [item for index in range(self.count()) if (item := self.item(index))]

    def display(self, colours: dict[str, str], advice: str, picked: int | None) -> None:
        """`picked` counts from 1, and is None where nothing can be picked."""
        modes = QAbstractItemView.SelectionMode
        self.setSelectionMode(modes.NoSelection if picked is None else modes.MultiSelection)
        if (entries := (*colours.items(), advice)) != self._entries:
            self._entries = entries
            self.clear()
            for name, colour in colours.items():
                item = QListWidgetItem(swatch(colour), tidy(name), self)
                item.setToolTip(as_tip(name + advice))
            self._fit()
        for number, item in enumerate(self.rows, 1):
            item.setSelected(number == picked)

    def resizeEvent(self, event: object) -> None:
        super().resizeEvent(event)  # type: ignore[arg-type]
        self._fit()

    def _fit(self) -> None:
        metrics, items, bar = self.fontMetrics(), self.rows, self.verticalScrollBar()
        assert bar is not None
        room, line = self.width() - bar.sizeHint().width() - 8, metrics.height() + 4
        widest = max((metrics.horizontalAdvance(item.text()) for item in items), default=0)
        columns = max(room // (widest + BESIDE_TEXT), 2)
        for item in items:
            item.setSizeHint(QSize(room // columns, line))
        rows = -(-len(items) // columns)
        shown = rows if rows <= MOST_ROWS else MOST_ROWS + 0.5
        self.setFixedHeight(round(shown * line) + 2 * self.frameWidth() + 2)


class ColourKey(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._view = CELL_TYPES
        self.swatches = Swatches()
        self.scale = row(QLabel("Sure"), _colour_bar(), QLabel("No idea"))
        stack(self, self.swatches, self.scale)
        self.swatches.itemClicked.connect(self._pick)
        session.regime_picked.connect(self._follow)

    def show_for(self, view: str) -> None:
        self._view = view
        self._follow()

    def _pick(self, item: QListWidgetItem) -> None:
        if self._view == REGIMES:
            self.session.pick_regime(self.swatches.row(item) + 1)

    def _follow(self) -> None:
        cells, run = self.session.cells, self.session.run
        self.scale.setVisible(self._view == UNCERTAINTY)
        self.swatches.setVisible(self._view != UNCERTAINTY)
        if self._view == REGIMES and run is not None:
            colours = dict(zip(run.fit.names, run.fit.colours, strict=True))
            advice = "\nClick to pick it out, and again to see all."
            self.swatches.display(colours, advice, self.session.regime)
        elif self._view == CELL_TYPES and cells is not None:
            self.swatches.display(cell_colours(cells.cohort), "", None)


def _colour_bar() -> QLabel:
    colours, bar = uncertainty_colours()[1:], QLabel()
    pixels = colours.tobytes()
    image = QImage(pixels, len(colours), 1, QImage.Format.Format_RGBA8888)
    bar.setPixmap(QPixmap.fromImage(image.copy()))
    bar.setScaledContents(True)
    bar.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    bar.setMinimumWidth(1)
    bar.setFixedHeight(12)
    return bar
