"""From the names in a table to the cohort's cell types: blanks, spellings, merges and limits."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Kind, Message, as_flag, warning
from napari_pcm.base.text import counted, listed, natural_order, tidy
from napari_pcm.reading.cells.markers import class_parts
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.labels import Labels
from napari_pcm.reading.tables.missing import is_missing

UNCLASSIFIED = "Unclassified"
UNMARKED = "Cell"
NO_TYPES = warning(
    "These cells have no types, so regimes can differ only in how densely cells lie.",
    "Types can come from --type, from --intensities, or from an image and its --mask.",
    kind=Kind.NO_TYPES,
)
MAX_TYPES = 500
_MANY_CLUSTERS = 20
_MANY_COMBINATIONS = 50
_SOURCES = ("type", "markers", "intensities", "types_from")
_TYPESET = str.maketrans("‐–—−‘’“”", "----''\"\"")


def name_types(types: Labels, options: ReadOptions, label: str, notes: list[Message]) -> Labels:
    """Name the blanks, and merge spellings other than those that are to be renamed."""
    if types.names == ("",):
        unused = [as_flag(name) for name in _SOURCES if not getattr(options, name)]
        notes.append(
            Message(
                f"No cell types were read, so all {len(types.codes):,} cells count as one type, "
                f"{UNMARKED!r}.",
                f"Types can come from {', '.join(unused[:-1])} or {unused[-1]}.",
                kind=Kind.NO_TYPES,
            )
        )
        return types.renamed(lambda _: UNMARKED)
    _check_for_measurements(types, label, notes)
    if blank := types.counts().get(""):
        notes.append(
            Message(f"Gave the type {UNCLASSIFIED!r} to {counted(blank, 'cell')} without one.")
        )
    types = merge_spellings(types, notes, options.rename, same=_in_any_order)
    combined = sum(len(class_parts(name)) > 1 for name in types.names)
    if combined > _MANY_COMBINATIONS:
        remedy = "Give fewer" if options.markers else "Choose the few that define cell types with"
        notes.append(
            Message(
                f"The markers combine into {len(types.names):,} types, so most are too rare to "
                "tell regimes apart.",
                f"{remedy} --markers" + " in place of --type" * bool(options.type) + ".",
            )
        )
    return types.renamed(lambda name: name or UNCLASSIFIED)


def lacks_types(cohort: Cohort) -> bool:
    return len(cohort.cell_types) == 1 if cohort.typing else cohort.cell_types == (UNMARKED,)


def spelling_of(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().translate(_TYPESET).removesuffix(".")


def _in_any_order(name: str) -> str:
    return ":".join(sorted(class_parts(spelling_of(name))))


def merge_spellings(
    labels: Labels,
    notes: list[Message],
    keep: Iterable[str] = (),
    most: float = np.inf,
    same: Callable[[str], str] = spelling_of,
) -> Labels:
    """Names that differ only in case or typography take their commonest spelling.

    A spelling that is on more than `most` rows stays.
    """
    counts, usual, merged = labels.counts(), dict[str, str](), {}
    for name in sorted(counts.keys() - keep, key=lambda name: (-counts[name], name)):
        spelling = same(name)
        # Clusters 'a' and 'A' may well be two.
        if len(spelling) > 1 and usual.setdefault(spelling, name) != name and counts[name] <= most:
            merged[name] = usual[spelling]
            notes.append(
                Message(f"Read {name!r} as {merged[name]!r} in {counted(counts[name], 'row')}.")
            )
    return labels.renamed(lambda name: merged.get(name, name))


def _check_for_measurements(types: Labels, label: str, notes: list[Message]) -> None:
    names = [name for name in types.names if not is_missing(name)]
    if not all(re.fullmatch(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?( ?%)?", name) for name in names):
        return
    cells = len(types.codes)
    whole = all(name.lstrip("-").isdigit() for name in names)
    most = min(MAX_TYPES, max(50, cells // 20)) if whole else min(20, max(2, cells // 2))
    if len(names) > most:
        raise InputError(
            f"{label}: the type column holds {len(names):,} different numbers, such as "
            f"{listed(names[:3])}, so it is a measurement or an id.",
            "Choose a column of names or cluster numbers with --type.",
            "Set a threshold, as in --markers 'CD8>0.5'.",
        )
    if len(names) > _MANY_CLUSTERS or not whole:
        notes.append(
            Message(
                f"The types are {len(names):,} numbers, such as {listed(names[:3])}.",
                "If they are a measurement, choose another column with --type.",
            )
        )


def regroup(cohort: Cohort, rename: Mapping[str, str], leave_out: Sequence[str]) -> Cohort:
    """Rename, merge and leave out types. `leave_out` takes old or new names."""
    types = Labels(cohort.type_index, cohort.cell_types)
    counts, notes = types.counts(), list(cohort.notes)
    new_names = {_existing(old, counts, cohort): tidy(new) for old, new in rename.items()}
    for old, new in new_names.items():
        if not new:
            raise InputError(f"The new name for the type {old!r} is blank.", "Give it a name.")
        if new != old:
            notes.append(
                Message(
                    f"Renamed {old!r} to {new!r} in {counted(counts[old], 'cell')}.",
                    kind=Kind.RENAMING,
                )
            )
    types = types.renamed(lambda name: new_names.get(name, name))
    if len(types.names) > MAX_TYPES:
        raise InputError(
            f"{cohort.described} has {len(types.names):,} cell types, such as "
            f"{listed(types.names[:3])}; the limit is {MAX_TYPES}.",
            "Choose another column with --type.",
            "Choose only a few markers with --markers.",
        )
    counts = types.counts()
    left_out = {new_names.get(name, name) for name in cohort.left_out}
    for given in leave_out:
        name = _existing(given if given in counts else new_names.get(given, given), counts, cohort)
        if name not in left_out:
            notes.append(
                Message(
                    f"Left {name!r} out of the model: {counted(counts[name], 'cell')}.",
                    kind=Kind.RENAMING,
                )
            )
        left_out.add(name)
    if left_out >= counts.keys():
        raise InputError(f"{cohort.described}: every type is left out.", "Keep at least one.")
    if typing := cohort.typing:
        earlier = {old: new_names.get(new, new) for old, new in typing.renamed.items()}
        cohort = replace(cohort, typing=replace(typing, renamed=new_names | earlier))
    ordered = sorted(types.names, key=natural_order)
    return replace(
        cohort,
        type_index=np.array([ordered.index(name) for name in types.names], np.int32)[types.codes],
        cell_types=tuple(ordered),
        left_out=tuple(name for name in ordered if name in left_out),
        notes=tuple(notes),
    )


def type_among(name: str, types: Collection[str]) -> str | None:
    """The type that this name stands for, however it is spelled."""
    alike = (known for known in types if _in_any_order(known) == _in_any_order(tidy(name)))
    return name if name in types else next(alike, None)


def _existing(name: str, types: Mapping[str, int], cohort: Cohort) -> str:
    if (known := type_among(name, types)) is not None:
        return known
    raise InputError(
        f"{cohort.described} has no cell type {name!r} to rename or leave out. "
        f"Its types are {listed(types, 30)}.",
    )
