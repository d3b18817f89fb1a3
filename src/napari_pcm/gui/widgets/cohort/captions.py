"""What the gallery writes about its images and groups. All of it is plain text."""

from __future__ import annotations

from napari_pcm.base.cohort import Cohort, has_subjects
from napari_pcm.base.text import counted, tidy
from napari_pcm.gui.state.cohort.image_order import SUBJECT, ImageOrder, Section

MOST_REGIMES = 3
"""How many regimes a tooltip lists."""


class Captions:
    def __init__(self, cohort: Cohort, order: ImageOrder) -> None:
        self.images, self.session = cohort.images, order.session
        self.has_subjects = has_subjects(self.images)
        self._with_group = bool(cohort.groups) and not order.by_group
        self._with_value = order.family != SUBJECT
        self._feature = None if order.is_outdated else order.feature

    @property
    def lines(self) -> int:
        """How many lines of text go under each thumbnail."""
        return 1 + self._with_group + self._with_value

    def heading(self, section: Section) -> tuple[str, str]:
        """The group, and how large it is."""
        size = counted(len(section.images), "image")
        if self.has_subjects:
            subjects = {self.images[image].subject for image in section.images}
            size = f"{counted(len(subjects), 'subject')}, {size}"
        return tidy(section.title), size

    def subject(self, image: int) -> str:
        """Its name, with 'Subject' before a number that could be read as a count."""
        name = tidy(self.images[image].subject)
        return f"Subject {name}" if name.isdigit() and len(name) <= 4 else name

    def value(self, image: int) -> str:
        if not self._with_value:
            return ""
        return "…" if self._feature is None else self._feature.text(self.images[image].name)

    def names(self, image: int) -> list[str]:
        """The image's name, and its group's where no heading gives that."""
        info = self.images[image]
        return [tidy(info.name), *([tidy(info.group or "No group")] if self._with_group else [])]

    def tip(self, image: int) -> str:
        info, cells, run = self.images[image], self.session.cells, self.session.run
        assert cells is not None
        x0, y0, x1, y1 = cells.tissue.windows[image].bounds
        width, height = (
            f"{side:,.0f}" if side >= 100 else f"{side:.3g}" for side in (x1 - x0, y1 - y0)
        )
        count = counted(len(cells.cohort.cells_by_image[image]), "cell")
        lines = [
            info.name,
            f"Subject: {info.subject}" if self.has_subjects else "",
            f"Group: {info.group}" if info.group else "",
            f"{count} in {width} × {height} {cells.cohort.units}",
            f"{self._feature.description}: {self.value(image)}" if self._feature else "",
        ]
        names = [] if run is None else [each.name for each in run.fit.cohort.images]
        if run is not None and info.name in names:
            shares = run.fit.regime_stats.shares.value[names.index(info.name)]
            largest = (-shares).argsort(kind="stable")[:MOST_REGIMES]
            lines += [f"{shares[m]:.0%}  {run.fit.names[m]}" for m in largest if shares[m] >= 0.005]
        elif run is not None:
            lines.append("This image is not in the chosen run.")
        return "\n".join(filter(None, lines))
