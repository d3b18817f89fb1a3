"""Give a cohort with intensities its types: as the options ask, or as a saved result did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import entropy

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.intensities import Clusters, Intensities, Typing
from napari_pcm.base.messages import Kind, Message
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_types import UNCLASSIFIED, regroup
from napari_pcm.reading.intensities.clusters import CLUSTERS, learn_clusters, nearest_clusters
from napari_pcm.reading.intensities.columns import OWNERS
from napari_pcm.reading.intensities.gates import choose_gates, gated_types, positive
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.stains import is_nuclear_stain
from napari_pcm.reading.tables.labels import Labels

FEW_MARKERS = 8
"""Up to this many markers, gates give better types than clusters do."""
FOLLOWS_IMAGES = 0.3
"""Clusters get a note above this normalised mutual information with the images."""


def has_other_types(options: ReadOptions) -> bool:
    """Whether intensities, if any, are only to be shown."""
    return bool(options.type or options.types_from or options.files_are_types)


def assign_types(
    cohort: Cohort, options: ReadOptions, monitor: Monitor = SILENT, saved: Typing | None = None
) -> Cohort:
    """Earlier types are replaced. Names and types to leave out are still to be applied."""
    known, notes = cohort.intensities, list[Message]()
    assert known is not None
    typing = saved or Typing()
    if options.markers and (options.clusters or options.scale_within or typing.clusters):
        raise InputError(
            "Types come from gates or from clusters, not both.", "Leave out --markers."
        )
    wanted = options.markers
    if not saved and not wanted:
        usable = usable_markers(cohort, options.intensities, notes)
        asked = options.intensities or options.clusters or options.scale_within
        if len(usable) <= FEW_MARKERS and not asked:
            wanted = tuple(usable)
        else:
            batches = _batches(cohort, options.scale_within)
            count = options.clusters or CLUSTERS
            model = learn_clusters(known.of_markers(usable), batches, count, monitor.part(0, 0.7))
            typing = Typing(clusters=replace(model, scale_within=options.scale_within))
    if typing.clusters:
        used = _needed(typing.clusters.markers, cohort)
        batches = _batches(cohort, typing.clusters.scale_within)
        types = Labels(
            nearest_clusters(typing.clusters, used, batches, monitor.part(0.7, 1)),
            typing.clusters.names,
        )
        notes += _about_clusters(typing.clusters, types, cohort, saved is not None)
    else:
        _needed([gate.marker for gate in typing.gates], cohort)
        typing = replace(typing, gates=choose_gates(wanted, cohort, typing.gates))
        used = known.of_markers([gate.marker for gate in typing.gates])
        types = gated_types(typing.gates, cohort)
        notes += _about_gates(typing, used, saved is not None)
        if empty := [gate.name for gate in typing.gates if not positive(gate, cohort).any()]:
            notes.append(
                Message(f"No cell is positive for {listed(empty)}.", "Check the threshold.")
            )
    types = _without_blanks(types, used, "negative" if typing.gates else "average", notes)
    outdated = cohort.typing.notes if cohort.typing else ()
    kept = [n for n in cohort.notes if n not in outdated and n.kind is not Kind.RENAMING]
    typing = replace(
        typing, renamed={}, patterns=options.intensities, grow=options.grow, notes=tuple(notes)
    )
    typed = replace(
        cohort,
        type_index=types.codes,
        cell_types=types.names,
        left_out=(),
        typing=typing,
        notes=(*kept, *notes),
    )
    return regroup(typed, {}, ())


def usable_markers(cohort: Cohort, named: Sequence[str], notes: list[Message]) -> list[str]:
    """The markers that vary, without nuclear stains unless they were asked for by name."""
    known = cohort.intensities
    assert known is not None
    spans = dict(zip(known.markers, known.spans(), strict=True))
    usable = [name for name, span in spans.items() if span > 0]
    if not usable:
        raise InputError(
            f"{cohort.described}: {listed(known.markers)} cannot tell cells apart, being constant "
            "or without numbers.",
            "Choose other channels or columns with --intensities.",
        )
    nuclear = [name for name in usable if is_nuclear_stain(name) and name not in named]
    nuclear = nuclear if len(nuclear) < len(usable) else []
    for names, reason in (
        ([name for name, span in spans.items() if span == 0], "constant, the same in every cell"),
        ([name for name, span in spans.items() if np.isnan(span)], "without any number"),
        (nuclear, "a nuclear stain"),
    ):
        if names:
            notes.append(Message(f"Not used for types: {listed(names)} ({reason})."))
    return [name for name in usable if name not in nuclear]


def _needed(markers: Sequence[str], cohort: Cohort) -> Intensities:
    known = cohort.intensities
    assert known is not None
    if lacking := [name for name in markers if name not in known.markers]:
        raise InputError(
            f"{cohort.described} lacks {listed(lacking)}, which the model's cell types are made "
            f"from. It has {listed(known.markers)}.",
            "Give images of the same panel.",
        )
    return known.of_markers(markers)


def _batches(cohort: Cohort, within: str | None) -> np.ndarray | None:
    if within == "image":
        return cohort.image_index
    if within in OWNERS:
        owners = [str(getattr(image, within or "")) for image in cohort.images]
        return Labels.merging(cohort.image_index, owners).codes
    return cohort.intensities.batches if within and cohort.intensities else None


def _without_blanks(
    types: Labels, used: Intensities, taken_as: str, notes: list[Message]
) -> Labels:
    if not np.isnan(used.values).any():
        return types.used()
    missing, markers = np.zeros(len(used), int), np.zeros(len(used.markers), bool)
    for cells, values in used.blocks():
        missing[cells] = np.isnan(values).sum(axis=1)
        markers |= np.isnan(values).any(axis=0)
    blank = missing == len(used.markers)
    if partly := int(np.count_nonzero(missing[~blank])):
        notes.append(
            Message(
                f"Values of {listed(np.array(used.markers)[markers].tolist())} are missing in "
                f"{counted(partly, 'cell')}, and count as {taken_as}."
            )
        )
    if blank.any():
        notes.append(
            Message(
                f"Every value is missing in {counted(int(blank.sum()), 'cell')}, of the type "
                f"{UNCLASSIFIED!r}."
            )
        )
    codes = np.where(blank, len(types.names), types.codes).astype(np.int32)
    return Labels.merging(codes, (*types.names, UNCLASSIFIED)).used()


def _about_gates(typing: Typing, used: Intensities, saved: bool) -> list[Message]:
    gates = ", ".join(
        f"{gate.name} > {gate.threshold:g}" + " (some images differ)" * bool(gate.by_image)
        for gate in typing.gates
    )
    notes = [
        Message(
            f"Types are the combinations of the {'saved ' * saved}gates {gates}.", kind=Kind.TYPING
        )
    ]
    if flat := [name for name, span in zip(used.markers, used.spans(), strict=True) if span == 0]:
        notes.append(
            Message(f"The gate on {listed(flat)} divides nothing: the marker is constant.")
        )
    return notes


def _about_clusters(model: Clusters, types: Labels, cohort: Cohort, saved: bool) -> list[Message]:
    kind = "intensities" if model.total is None else "counts"
    within = f", scaled within each {model.scale_within}" if model.scale_within else ""
    notes = [
        Message(
            f"Types are {len(model.names)} {'saved ' * saved}clusters of "
            f"{counted(len(model.markers), 'marker')}, read as {kind}{within}.",
            kind=Kind.TYPING,
        )
    ]
    if len(model.markers) <= FEW_MARKERS and not saved:
        notes.append(
            Message("With so few markers, gates usually give better types.", "See --markers.")
        )
    pairs = cohort.image_index.astype(np.int64) * len(types.names) + types.codes
    of_types, of_images, of_both = (
        entropy(np.bincount(codes)) for codes in (types.codes, cohort.image_index, pairs)
    )
    if of_types + of_images - of_both > FOLLOWS_IMAGES * min(of_types, of_images) > 0:
        notes.append(
            Message(
                "The clusters follow the images: many occur in only some of them.",
                "" if saved or within else "If staining differs, set --scale-within to image.",
            )
        )
    return notes
