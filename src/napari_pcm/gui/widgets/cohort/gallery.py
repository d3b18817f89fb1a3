"""Every image's map at a glance, with the controls for what is shown and in which order."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QLabel, QWidget
from superqt.utils import signals_blocked

from napari_pcm.base.text import tidy
from napari_pcm.gui.state.cohort.image_order import SUBJECT, UNCERTAINTY, ImageOrder
from napari_pcm.gui.state.cohort.thumbnails import CELL_TYPES, REGIMES, VIEWS, Thumbnails
from napari_pcm.gui.widgets.cohort.key import ColourKey
from napari_pcm.gui.widgets.cohort.pictures import Pictures
from napari_pcm.gui.widgets.cohort.view import GalleryView
from napari_pcm.gui.widgets.common.parts import Choice, button, check_box, explain, row, stack

WIDEST_LIST, BESIDE_ENTRY = 720, 60


class Gallery(QWidget):
    def __init__(self, order: ImageOrder) -> None:
        super().__init__()
        self.session, self.order = order.session, order
        self.pictures = Pictures(self.session, Thumbnails(self.session, order.jobs))
        self.view = GalleryView(order, self.pictures)
        self.key = ColourKey(self.session)
        self._has_run = False
        self.showing = Choice("What the thumbnails show. Maps come with a run.", self._show)
        self.by_group = check_box(
            "By group", "Sort within each group, or across all of them.", lambda _: self._arrange()
        )
        self.family = Choice(
            "What to sort the images by. The arrows above step through them in this order. "
            "From Patches on, every map has to be measured first.",
            lambda: self._from_the_top(order.sort_by, self.family.currentText()),
        )
        self.feature = Choice(
            "", lambda: self._from_the_top(order.choose, self.feature.currentIndex())
        )
        self.direction = button("", "Reverse the order.", lambda: self._arrange(flip=True))
        labels = QLabel("Show"), QLabel("Sort by")
        self._columns = (labels, (self.by_group, self.direction))
        layout = stack(
            self,
            row(labels[0], self.showing, self.by_group),
            row(labels[1], self.family, self.direction),
            self.feature,
        )
        layout.addWidget(self.view, 1)
        layout.addWidget(self.key)
        order.changed.connect(self._follow)

    def showEvent(self, event: Any) -> None:
        # Only now is the theme's font known.
        for widgets in self._columns:
            width = max(widget.sizeHint().width() for widget in widgets)
            for widget in widgets:
                widget.setFixedWidth(width)

    def hideEvent(self, event: Any) -> None:
        self.pictures.thumbnails.stop()
        self.pictures.forget()

    def _show(self) -> None:
        self.pictures.view = self.showing.currentText()
        self.key.show_for(self.pictures.view)
        self.view.redraw()

    def _arrange(self, flip: bool = False) -> None:
        reverse = self.order.reverse != flip
        self._from_the_top(self.order.arrange, self.by_group.isChecked(), reverse)

    def _from_the_top(self, sort: Callable[..., None], *how: object) -> None:
        sort(*how)
        self.view.scroll_bar.setValue(0)

    def _follow(self) -> None:
        order, has_run = self.order, self.session.run is not None
        kept = self.pictures.view if self._has_run else REGIMES
        _offer(self.showing, list(VIEWS) if has_run else [CELL_TYPES], kept)
        self._has_run = has_run
        self._show()
        _offer(self.family, order.families, order.family)
        chosen = order.feature
        names = [tidy(feature.description) for feature in order.features]
        _offer(self.feature, names or ["Measuring…"], order.features.index(chosen) if chosen else 0)
        _widen(self.feature, max(names, key=len, default=""))
        explain(self.feature, chosen.description if chosen else "")
        self.feature.setEnabled(bool(names))
        self.feature.setVisible(order.family not in (SUBJECT, UNCERTAINTY))
        words = ("A to Z", "Z to A") if order.family == SUBJECT else ("High first", "Low first")
        self.direction.setText(words[order.reverse])
        with signals_blocked(self.by_group):
            self.by_group.setChecked(order.by_group)
        self.by_group.setVisible(bool(order.cohort and order.cohort.groups))


def _widen(choice: Choice, longest: str) -> None:
    """Let the open list reach over the canvas, so that long names are not cut."""
    if (entries := choice.view()) is not None:
        wanted = choice.fontMetrics().horizontalAdvance(longest) + BESIDE_ENTRY
        entries.setMinimumWidth(min(wanted, WIDEST_LIST))


def _offer(choice: Choice, items: list[str], current: str | int) -> None:
    """A list that has not changed is left alone, as the user may have it open."""
    if items != [choice.itemText(index) for index in range(choice.count())]:
        choice.fill(items, current)
    with signals_blocked(choice):
        index = choice.findText(current) if isinstance(current, str) else current
        choice.setCurrentIndex(max(index, 0))
