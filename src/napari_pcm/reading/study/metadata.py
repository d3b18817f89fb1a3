"""Each image's subject and group, from the cells' columns and from a metadata table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_types import merge_spellings
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import find_files
from napari_pcm.reading.group_order import order_in
from napari_pcm.reading.options import NO_COLUMN, ReadOptions
from napari_pcm.reading.study.cell_tables import CellTables
from napari_pcm.reading.study.keys import image_column, with_own_dialect
from napari_pcm.reading.study.metadata_rows import match_rows
from napari_pcm.reading.study.study import Study
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import Labels, read_labels
from napari_pcm.reading.tables.opening import open_table

_GROUP_NAMES = "condition treatment diagnosis status stage"
_FEWEST_PAIRED = 3

Values = dict[str, dict[str, str]]
"""For 'subject' and 'group', the value of each image that has one."""


def subjects_and_groups(
    study: Study, tables: CellTables, options: ReadOptions, notes: list[Message]
) -> tuple[list[ImageInfo], tuple[str, ...], str | None]:
    """Each image's subject and group, and the user's order of the groups."""
    label, names = study.files[0].table.label, [image.name for image in study.images]
    values: Values = {"subject": {}, "group": {}}
    order: tuple[str, ...] = ()
    for role in values:
        if any(role in file.labels for file in study.tables):
            columns = [f.labels.get(role) or Labels.constant("", len(f)) for f in study.tables]
            column = merge_spellings(Labels.joined(columns), notes)
            codes = np.concatenate([images.codes for images in study.tables.values()])
            found = column.values_in(Labels(codes, tuple(names)))
            remedy = f"correct the table, give --{role} none, or tell the images apart with "
            remedy += f"--image {_finer(study, role)!r}"
            mixed = (image for image, own in zip(study.images, found, strict=True) if len(own) > 1)
            label = next(mixed, study.images[0]).file.table.label
            values[role] = _one_each(dict(zip(names, found, strict=True)), role, label, remedy)
            if role == "group":
                file = next(file for file in study.tables if role in file.labels)
                order = order_in(file.table, file.layout.roles[role], column.names)
    if options.metadata is not None:
        label = str(options.metadata)
        order = _add_metadata(options.metadata, study, values, options, notes) or order
    subjects, groups = values["subject"], values["group"]
    if subjects and (unknown := [name for name in names if name not in subjects]):
        notes.append(Message(f"The images {listed(unknown)} have no subject, so each is its own."))
    of_subject = defaultdict(set)
    for name, group in groups.items():
        of_subject[subjects.get(name, name)].add(group)
    split = [f"{s}: {' and '.join(sorted(g))}" for s, g in of_subject.items() if len(g) > 1]
    if len(split) >= max(_FEWEST_PAIRED, len(of_subject) / 2):
        notes.append(
            Message(
                f"Read as a paired design: {len(split):,} of {len(of_subject):,} subjects are in "
                f"more than one group ({listed(split, 4)}).",
                "If they are different people, give them different subject ids.",
            )
        )
    elif split:
        raise InputError(
            f"{label}: some subjects are in more than one group ({listed(split)}), too few for a "
            "paired design.",
            "Correct them.",
            "Give --subject none or --group none.",
        )
    only_group = {subject: min(own) for subject, own in of_subject.items() if len(own) == 1}
    result = []
    for name in names:
        subject = subjects.get(name, name)
        result.append((subject, groups.get(name) or only_group.get(subject)))
    if groups and (unknown := [n for n, (_, g) in zip(names, result, strict=True) if not g]):
        raise InputError(
            f"{label} gives no group to {counted(len(unknown), 'image')}: {listed(unknown, 20)}.",
            "Give every image a group.",
            "Use --group none.",
        )
    return [ImageInfo(n, *r) for n, r in zip(names, result, strict=True)], order, None


def _finer(study: Study, role: str) -> str:
    file = next(file for file in study.tables if role in file.labels)
    return "+".join([*file.image_columns, file.layout.roles[role]])


def _one_each(
    found: Mapping[str, Sequence[str]], role: str, label: str, remedy: str
) -> dict[str, str]:
    """Each image's one value. Blanks do not count."""
    found = {name: list(dict.fromkeys(filter(None, own))) for name, own in found.items()}
    if mixed := [f"{name}: {' and '.join(v[:4])}" for name, v in found.items() if len(v) > 1]:
        raise InputError(
            f"{label} gives more than one {role} to {listed(mixed)}. An image has one {role}: "
            f"{remedy}."
        )
    return {name: own[0] for name, own in found.items() if own}


def _read(
    path: Path, study: Study, options: ReadOptions, dialect: ReadOptions
) -> tuple[dict[str, Labels], dict[str, str], str | None, Table]:
    """The columns; those of subjects and groups; the one named like images; and the table."""
    sources, _ = find_files(path)
    if len(sources) != 1:
        raise InputError(f"{path} is not one table.", "Give --metadata a single file.")
    own = study.files[0].layout.roles

    def column(header: Header, role: str, fallback: str = "") -> str | None:
        chosen = getattr(options, role)
        if chosen is not None:
            return header.find(chosen) if role in own else header.role(role, chosen)
        return (
            header.role(role, None) or header.find(own.get(role, "")) or header.first_of(fallback)
        )

    def is_header(names: Sequence[str]) -> bool:
        header = Header(names)
        known = any(header.role(role, None) for role in ("image", "subject", "group"))
        return sum(map(bool, names)) > 1 and known

    table = open_table(sources[0], dialect, is_header)
    header = Header(table.names, table.label)
    roles = {"subject": column(header, "subject"), "group": column(header, "group", _GROUP_NAMES)}
    given = {role: name for role, name in roles.items() if name is not None}
    if not given and NO_COLUMN not in (options.subject, options.group):
        unset = [f"--{role}" for role in roles if getattr(options, role) is None]
        raise InputError(
            f"{path}: no column of subjects or groups was found among {listed(table.names, 20)}. "
            + (f"Name one with {' or '.join(unset)}." if unset else "Leave out --metadata.")
        )
    images = image_column(header, study)
    needed = [*given.values(), *filter(None, [images])]
    return read_labels(table, needed, table.names), given, images, table


def _add_metadata(
    path: Path, study: Study, values: Values, options: ReadOptions, notes: list[Message]
) -> tuple[str, ...]:
    """Returns its order of the groups."""
    read = with_own_dialect(lambda dialect: _read(path, study, options, dialect), options)
    columns, given, of_images, source = read
    if not given:
        notes.append(Message(f"No column of {path.name} is used."))
        return ()
    columns |= {name: merge_spellings(columns[name], notes) for name in given.values()}
    table = {
        name: [labels.names[code] for code in labels.codes.tolist()]
        for name, labels in columns.items()
    }
    links, rows = match_rows(study, table, given, of_images, path, options)
    keys = list(dict.fromkeys(link.column for link in links))
    names = [image.name for image in study.images]
    for role, column in given.items():
        found = {
            name: [table[column][row] for row in own] for name, own in zip(names, rows, strict=True)
        }
        remedy = f"keep one row for each {' and '.join(map(repr, keys))}, or give --{role} none"
        new = _one_each(found, role, str(path), remedy)
        conflicts = [name for name, value in new.items() if values[role].get(name, value) != value]
        if conflicts and column not in keys:
            raise InputError(
                f"{path} and the cell table disagree on the {role} of {listed(conflicts, 20)}.",
                "Correct one of them.",
            )
        values[role] |= new
        notes.append(Message(f"Took each {role} from the column {column!r} of {path.name}."))
    notes.append(Message(f"Matched its rows to the images by {' and '.join(map(repr, keys))}."))
    called = [" ".join(parts).strip() for parts in zip(*(table[k] for k in keys), strict=True)]
    owners = [called[own[0]] for own in rows]
    if options.subject is None and not values["subject"] and len(set(owners)) < len(owners):
        values["subject"] = dict(zip(names, owners, strict=True))
        notes.append(
            Message("Images that share a row count as one subject. --subject changes that.")
        )
    if spare := sorted({*called} - {*owners, ""}):
        notes.append(
            Message(f"No image matches {counted(len(spare), 'row')} of it: {listed(spare, 20)}.")
        )
    if "group" not in given:
        return ()
    used = {*values["group"].values()}
    return order_in(source, given["group"], filter(used.__contains__, table[given["group"]]))
