"""Changing a result's map: by examples, by merging regimes, or by splitting one."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import reduce

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.one_thread import one_thread
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.settings import MAX_REGIMES
from napari_pcm.base.text import counted, listed
from napari_pcm.features.tally import Tally
from napari_pcm.model.cells.refinement import led_by
from napari_pcm.model.teaching import splitting
from napari_pcm.model.teaching.checking import without_strokes
from napari_pcm.model.teaching.context import Context
from napari_pcm.model.teaching.learner import Learner
from napari_pcm.model.teaching.start import Start
from napari_pcm.model.teaching.strokes import strokes_of
from napari_pcm.pipeline.examples import Examples, with_free_colours
from napari_pcm.pipeline.remapping import features_of, merged_probabilities, remapped, square_means
from napari_pcm.result.corrections import Corrections, Step
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import COARSE, FINE, MOST_FINE_CELLS, RegimeMap, paint_cells
from napari_pcm.result.names import default_names

FEWEST_TO_SPLIT = 20


class Teacher:
    """Teaches one result, as often as wanted. The slow preparation is done once."""

    def __init__(self, fit: Fit, monitor: Monitor = SILENT, context: Context | None = None) -> None:
        """`context` is that of another teacher of the same cells."""
        self.fit = fit
        basis = {} if fit.corrections is None else fit.corrections.basis
        self.context = context or Context.of(fit.cohort, fit.grid, basis, monitor)
        self.start = Start.of(self.context, fit.cell_probabilities)

    def restyled(self, fit: Fit) -> Teacher:
        """The same teacher for a fit that differs only in names or colours."""
        other = copy(self)
        other.fit = fit
        return other

    @one_thread()
    def probabilities(
        self, examples: Examples, image: int | None = None, monitor: Monitor = SILENT
    ) -> np.ndarray:
        """(cells, regimes), with zeros outside `image` if one is given."""
        images = self.context.images
        nodes = np.arange(len(images)) if image is None else np.flatnonzero(images == image)
        return self._cells(self._learn(examples), examples, nodes, monitor)

    def preview(self, examples: Examples, image: int, monitor: Monitor) -> RegimeMap:
        """One image's map, long before a large result is measured."""
        fit, cells = self.fit, self.probabilities(examples, image, monitor)
        regions = square_means(fit, cells)
        fineness = FINE if len(fit.cohort.cells_by_image[image]) <= MOST_FINE_CELLS else COARSE
        return paint_cells(fit.cohort, fit.grid, regions, cells, image, fineness)

    @one_thread()
    def teach(self, examples: Examples, monitor: Monitor = SILENT) -> Fit:
        fit, graph, seed = self.fit, self.context.graph, self.fit.settings.seed
        monitor.report("Learning from the examples", 0)
        learner, labels = self._learn(examples), self._labels(examples)
        cells = self._cells(learner, examples, np.arange(len(graph)), monitor.part(0.05, 0.4))
        strokes, n_regimes = strokes_of(graph, labels), len(examples.names)
        problem = self.start, labels, strokes, examples.stays_as, n_regimes, seed
        right, nodes, folds = without_strokes(*problem, monitor.part(0.4, 0.7))
        features = features_of(fit)
        repeats = [Tally.of_cells(features, graph.cells[nodes], fold, n_regimes) for fold in folds]
        step = Step(
            "examples", learner.state(), _methods_text(fit, examples, strokes.max() + 1, right)
        )
        corrections = _with_step(fit, step, self.context.basis, examples.regimes, right)
        style = examples.names, examples.colours
        taught = remapped(fit, cells, corrections, style, monitor.part(0.7, 1), repeats)
        return replace(taught, warnings=(*examples.notes, *taught.warnings))

    def split(self, regime: int, monitor: Monitor = SILENT) -> Fit:
        """The new part of `regime` (from 1) becomes the last regime."""
        fit, name = self.fit, self.fit.names[regime - 1]
        members = np.flatnonzero(self.start.labels == regime - 1)
        if fit.n_regimes == MAX_REGIMES:
            raise InputError(
                f"There are {MAX_REGIMES} regimes, the most allowed.", "Merge two first."
            )
        if len(members) < FEWEST_TO_SPLIT:
            raise InputError(
                f"{name!r} holds only {counted(len(members), 'cell')}, too few to split.",
                "Choose a larger regime.",
            )
        learnt = splitting.learn_split(self.context, members) | {"regime": np.array([regime - 1])}
        cells = self._split(learnt, monitor.part(0, 0.3))
        examples = np.where(_examples_of(fit) > 0, cells.argmax(axis=1) + 1, 0).astype(np.uint8)
        text = f"{name!r} was split in two by two-means on its cells' surroundings."
        corrections = _with_step(
            fit, Step("split", learnt, text), self.context.basis, examples, None
        )
        style = (*fit.names, ""), with_free_colours([*fit.colours, None])
        split = remapped(fit, cells, corrections, style, monitor.part(0.3, 1))
        areas = fit.grid.cover_by_image
        new = default_names(fit.cohort.modelled_types, split.regime_stats, areas)[-1]
        while new in fit.names:
            new += f" ({split.n_regimes})"
        return replace(split, names=(*fit.names, new))

    @one_thread()
    def repeat(self, step: Step, monitor: Monitor) -> np.ndarray:
        """(cells, regimes) after a step of examples or a split that was learnt on other images."""
        if step.kind == "split":
            return self._split(step.learnt, monitor)
        graph = self.context.graph
        found = Learner.saved(step.learnt).probabilities(self.start, np.arange(len(graph)), monitor)
        return graph.by_cell(found, len(self.fit.cohort))

    def _labels(self, examples: Examples) -> np.ndarray:
        return examples.regimes[self.context.graph.cells].astype(int) - 1

    def _learn(self, examples: Examples) -> Learner:
        labels, seed = self._labels(examples), self.fit.settings.seed
        return Learner.of(self.start, labels, examples.stays_as, len(examples.names), seed)

    def _cells(
        self, learner: Learner, examples: Examples, nodes: np.ndarray, monitor: Monitor
    ) -> np.ndarray:
        found = learner.probabilities(self.start, nodes, monitor)
        labels = self._labels(examples)[nodes]
        found[labels >= 0] = np.eye(found.shape[1])[labels[labels >= 0]]
        cells = np.zeros((len(self.fit.cohort), found.shape[1]), np.float32)
        cells[self.context.graph.cells[nodes]] = found
        return cells

    def _split(self, learnt: dict[str, np.ndarray], monitor: Monitor) -> np.ndarray:
        graph, regime, start = self.context.graph, int(learnt["regime"][0]), self.start
        found = np.pad(start.probabilities, ((0, 0), (0, 1)))
        for part in graph.batches(monitor):
            batch, labels = found[part], start.labels[part]
            leaves = splitting.leaving(self.context, learnt, np.arange(len(graph))[part])
            batch[:, -1] = batch[:, regime] * leaves
            batch[:, regime] -= batch[:, -1]
            moved = (labels == regime) & (leaves > 0.5)
            found[part] = led_by(batch, np.where(moved, batch.shape[1] - 1, labels))
        return graph.by_cell(found, len(self.fit.cohort))


def merge(fit: Fit, regimes: Sequence[int], monitor: Monitor = SILENT) -> Fit:
    """The others of these regimes (from 1) join the first, which keeps its name and colour."""
    if len(set(regimes)) < 2:
        raise InputError("Name at least two different regimes to merge.")
    first, *others = dict.fromkeys(regime - 1 for regime in regimes)
    left = [regime for regime in range(fit.n_regimes) if regime not in others]
    if len(left) < 2:
        raise InputError("That would leave one regime, and a map needs two.", "Merge fewer.")
    into = np.array([left.index(first if m in others else m) for m in range(fit.n_regimes)])
    text = f"{listed(fit.names[m] for m in others)} was merged into {fit.names[first]!r}."
    examples = np.append(0, into + 1).astype(np.uint8)[_examples_of(fit)]
    basis = {} if fit.corrections is None else fit.corrections.basis
    corrections = _with_step(fit, Step("merge", {"into": into}, text), basis, examples, None)
    style = [fit.names[m] for m in left], [fit.colours[m] for m in left]
    cells = merged_probabilities(fit.cell_probabilities, into)
    return remapped(fit, cells, corrections, style, monitor, into=into)


def regime_number(fit: Fit, regime: str | int) -> int:
    """From a regime's name, or else its number."""
    if regime in fit.names:
        return fit.names.index(str(regime)) + 1
    if str(regime).isdecimal() and 1 <= int(regime) <= fit.n_regimes:
        return int(regime)
    raise InputError(
        f"There is no regime {regime!r}.",
        f"Give a number from 1 to {fit.n_regimes}, or one of {listed(fit.names, MAX_REGIMES)}.",
    )


def repeat_corrections(untaught: Fit, model: Fit, monitor: Monitor) -> Fit:
    """Take new images, labelled by the model's untaught part, through each of its steps."""
    assert model.corrections is not None
    corrections = replace(model.corrections, examples=np.zeros(len(untaught.cohort), np.uint8))
    context, style = None, (model.names, model.colours)
    if corrections.basis:
        context = Context.of(
            untaught.cohort, untaught.grid, corrections.basis, monitor.part(0, 0.3)
        )

    def after(fit: Fit, numbered: tuple[int, Step]) -> Fit:
        (index, step), steps = numbered, len(corrections.steps)
        part = monitor.part(0.3, 1).part(index / steps, (index + 1) / steps)
        into = step.learnt.get("into")
        if into is None:
            cells = Teacher(fit, context=context).repeat(step, part.part(0, 0.5))
        else:
            cells = merged_probabilities(fit.cell_probabilities, into)
        return remapped(fit, cells, corrections, style, part.part(0.5, 1), into=into)

    return reduce(after, enumerate(corrections.steps), untaught)


def _examples_of(fit: Fit) -> np.ndarray:
    return (
        np.zeros(len(fit.cohort), np.uint8) if fit.corrections is None else fit.corrections.examples
    )


def _with_step(
    fit: Fit, step: Step, basis: dict[str, np.ndarray], examples: np.ndarray, right: float | None
) -> Corrections:
    earlier = () if fit.corrections is None else fit.corrections.steps
    return Corrections((*earlier, step), basis, examples, right)


def _methods_text(fit: Fit, examples: Examples, strokes: int, right: float | None) -> str:
    """The sentences for the methods. `right` is the accuracy on held-out strokes."""
    painted = examples.regimes > 0
    sizes = np.bincount(examples.regimes, minlength=len(examples.names) + 1)[1:]
    each = [f"{name!r} {size:,}" for name, size in zip(examples.names, sizes, strict=True) if size]
    images = len(np.unique(fit.cohort.image_index[painted]))
    text = (
        f"The map was taught with {counted(int(painted.sum()), 'example cell')} "
        f"({', '.join(each)}) in {counted(int(strokes), 'stroke')} on {counted(images, 'image')}."
    )
    if dropped := int((examples.stays_as < 0).sum()):
        text += f" {counted(dropped, 'earlier regime')} that no example named gave way."
    if right is not None:
        text += (
            f" With whole strokes left out, {right:.0%} of their cells were labelled as painted."
        )
    return text
