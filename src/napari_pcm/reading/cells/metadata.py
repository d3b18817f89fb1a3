"""Each image's subject and group, from the cells' columns and from a metadata table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_types import merge_spellings
from napari_pcm.reading.cells.gather import Image, ImageFinder
from napari_pcm.reading.cells.layout import Header
from napari_pcm.reading.files import find_files
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.tables.labels import Labels, read_labels
from napari_pcm.reading.tables.opening import open_table

_IMAGE_NAMES = "filename file imagenumber roi core slide slideid annotationid"
_GROUP_NAMES = "condition treatment diagnosis status stage"
_FEWEST_PAIRED = 3

Values = dict[str, dict[str, str]]
"""For 'subject' and 'group', the value of each image that has one."""


def subjects_and_groups(
    images: Sequence[Image],
    image_index: np.ndarray,
    columns: dict[str, Labels],
    options: ReadOptions,
    notes: list[str],
) -> list[tuple[str, str | None]]:
    label = images[0].file.table.label
    owners = Labels(image_index, tuple(image.name for image in images))
    values: Values = {"subject": {}, "group": {}}
    for role, column in columns.items():
        column = merge_spellings(column, notes)
        values[role] = _one_each(owners, column, role, label)
    if options.metadata is not None:
        label = str(options.metadata)
        _add_metadata(options.metadata, images, values, options, notes)
    subjects, groups = values["subject"], values["group"]
    if subjects and (unknown := [name for name in owners.names if name not in subjects]):
        notes.append(f"The images {listed(unknown)} have no subject, so each is its own.")
    of_subject = defaultdict(set)
    for name, group in groups.items():
        of_subject[subjects.get(name, name)].add(group)
    split = [f"{s}: {' and '.join(sorted(g))}" for s, g in of_subject.items() if len(g) > 1]
    if len(split) >= max(_FEWEST_PAIRED, len(of_subject) / 2):
        notes.append(
            f"Read as a paired design: {len(split):,} of {len(of_subject):,} subjects are in "
            f"more than one group ({listed(split, 4)}). If they are different people, give them "
            "different subject ids."
        )
    elif split:
        raise InputError(
            f"{label}: some subjects are in more than one group ({listed(split)}), too few for a "
            "paired design. Correct them, or give --subject none or --group none."
        )
    only_group = {subject: min(own) for subject, own in of_subject.items() if len(own) == 1}
    result = []
    for name in owners.names:
        subject = subjects.get(name, name)
        result.append((subject, groups.get(name) or only_group.get(subject)))
    if groups and (unknown := [n for n, (_, g) in zip(owners.names, result, strict=True) if not g]):
        raise InputError(
            f"{label} gives no group to {counted(len(unknown), 'image')}: {listed(unknown, 20)}. "
            "Give every image a group, or use --group none."
        )
    return result


def _one_each(owners: Labels, column: Labels, role: str, label: str) -> dict[str, str]:
    """Each owner's one value. Blanks do not count."""
    width = len(column.names)
    pairs = owners.codes.astype(np.int64) * width + column.codes
    found = defaultdict(list)
    for pair in np.unique(pairs[np.diff(pairs, prepend=-1) != 0]).tolist():
        owner, value = owners.names[pair // width], column.names[pair % width]
        if owner and value:
            found[owner].append(value)
    if mixed := [f"{name}: {' and '.join(v[:4])}" for name, v in found.items() if len(v) > 1]:
        raise InputError(
            f"{label} gives more than one {role} to {listed(mixed)}. An image has one {role}: "
            f"correct the table, give --{role} none, or tell images apart by two columns, "
            "as in --image patient+roi."
        )
    return {name: value for name, (value,) in found.items()}


def _add_metadata(
    path: Path, images: Sequence[Image], values: Values, options: ReadOptions, notes: list[str]
) -> None:
    """Rows are matched on images, or on subjects where the table names no images."""
    sources, _ = find_files(path)
    if len(sources) != 1:
        raise InputError(f"{path} is not one table. Give --metadata a single file.")
    own = images[0].file.layout.roles

    def column(header: Header, role: str, fallback: str = "") -> str | None:
        chosen = getattr(options, role)
        if chosen is not None and (role == "image" or role in own):
            return header.find(chosen) or header.role(role, None) or header.first_of(fallback)
        found = header.role(role, chosen)
        if found is None and chosen is None:
            return header.find(own.get(role, "")) or header.first_of(fallback)
        return found

    def is_header(names: Sequence[str]) -> bool:
        header = Header(names)
        return sum(map(bool, names)) > 1 and any(header.role(r, None) for r in ("image", *values))

    table = open_table(sources[0], GUESS, is_header)
    header = Header(table.names, table.label)
    roles = {"subject": column(header, "subject"), "group": column(header, "group", _GROUP_NAMES)}
    image_column = column(header, "image", _IMAGE_NAMES)
    by_subject = image_column is None and roles["subject"] is not None
    key_column = roles.pop("subject") if by_subject else image_column
    given = {role: name for role, name in roles.items() if name is not None}
    if not given:
        raise InputError(
            f"{path}: no column of subjects or groups was found among {listed(table.names, 20)}. "
            "Name one with --subject or --group."
        )
    key_column = key_column or table.names[0]
    keys, *columns = read_labels(table, [key_column, *given.values()])
    finder = ImageFinder(keys.names)
    rows = {image.name: finder.match(image) for image in images}
    if by_subject:
        rows |= {i: s if s in keys.names else None for i, s in values["subject"].items()}
        values["subject"] |= {image: row for image, row in rows.items() if row is not None}
    spare = sorted({*keys.names} - {*rows.values(), ""})
    if unmatched := [image for image, row in rows.items() if row is None]:
        raise InputError(
            f"{path} has no row for {counted(len(unmatched), 'image')}: {listed(unmatched, 20)}. "
            + (f"Its rows {listed(spare)} match nothing. " if spare else "")
            + f"Add or correct them in its column {key_column!r}."
        )
    for role, labels in zip(given, columns, strict=True):
        labels = merge_spellings(labels, notes)
        of_row = _one_each(keys, labels, role, str(path))
        new = {image: of_row[row] for image, row in rows.items() if row in of_row}
        if conflicts := [i for i, value in new.items() if values[role].get(i, value) != value]:
            raise InputError(
                f"{path} and the cell table disagree on the {role} of {listed(conflicts, 20)}. "
                "Correct one of them."
            )
        values[role] |= new
        notes.append(f"Took each {role} from the column {given[role]!r} of {path.name}.")
    if spare:
        notes.append(f"No image matches {counted(len(spare), 'row')} of it: {listed(spare, 20)}.")
