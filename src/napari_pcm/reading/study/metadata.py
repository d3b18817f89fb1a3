"""A study's subjects and groups, from the cells' columns and from a table of subjects."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message, as_flag
from napari_pcm.base.text import counted, key, listed
from napari_pcm.reading.cells.cell_types import merge_spellings
from napari_pcm.reading.cells.extra_columns import are_numbers
from napari_pcm.reading.cells.gather import ImageFinder
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import Source
from napari_pcm.reading.group_order import order_in
from napari_pcm.reading.options import NO_COLUMN, ReadOptions
from napari_pcm.reading.study.cell_tables import CellTables
from napari_pcm.reading.study.keys import FinerImages, images_of, spelled_in
from napari_pcm.reading.study.study import Study
from napari_pcm.reading.subjects import design
from napari_pcm.reading.subjects.design import OfImages
from napari_pcm.reading.subjects.key import NoMatch
from napari_pcm.reading.subjects.metadata import (
    MOST_BYTES,
    MOST_ROWS_AN_IMAGE,
    SubjectMetadata,
    Wanted,
    read_beside_cells,
)
from napari_pcm.reading.tables.labels import Labels
from napari_pcm.reading.tables.missing import missing_among

_GROUP_NAMES = ("condition", "treatment", "diagnosis")
_DOUBTFUL_GROUP_NAMES = ("status", "stage")
"""More often an outcome or a covariate, so only taken from a table that the user named."""

Design = tuple[list[ImageInfo], tuple[str, ...], str | None]
"""The images with their subjects and groups, the order of the groups, and the metadata's path."""


def subjects_and_groups(
    study: Study, tables: CellTables, options: ReadOptions, notes: list[Message]
) -> Design:
    images = images_of(study)
    subjects, groups = (_of_the_cells(study, images, role, notes) for role in ("subject", "group"))
    order: tuple[str, ...] = ()
    if grouped := next((file for file in study.tables if "group" in file.labels), None):
        named = (name for file in study.tables for name in _names(file.labels.get("group")))
        order = order_in(
            grouped.table, grouped.layout.roles["group"], (n for n in named if n in groups)
        )
    reader = _Reader(study, design.with_subjects(images, subjects, []), subjects, groups, options)

    joined: Design | None
    if options.metadata is not None:
        joined = reader.join(options.metadata, reader.read(options.metadata), order, notes)
    else:
        joined = _from_beside_the_cells(reader, tables, order, notes)
    notes += tables.skipped()
    if joined is not None:
        return joined
    if options.key:
        raise InputError("There is no table of subjects.", "Give --metadata.", "Leave out --key.")
    for role in ("subject", "group"):
        if role not in study.files[0].layout.roles and getattr(options, role):
            first = study.files[0].table
            if not any(role in file.labels for file in study.tables):
                Header(first.names, first.label).role(role, getattr(options, role))
    images = design.with_subjects(images, subjects, notes)
    return design.with_groups(images, groups, study.files[0].table.label, notes), order, None


def _names(labels: Labels | None) -> tuple[str, ...]:
    return labels.names if labels else ()


def _of_the_cells(
    study: Study, images: Sequence[ImageInfo], role: str, notes: list[Message]
) -> OfImages:
    """Each image's subject or group, as the cells' own column has it."""
    file = next((file for file in study.tables if role in file.labels), None)
    if file is None:
        return [None] * len(images)
    column = Labels.joined(
        [f.labels.get(role) or Labels.constant("", len(f)) for f in study.tables]
    )
    if missing := missing_among(column.names) - {""}:
        notes.append(
            Message(f"In {file.layout.roles[role]!r}, read {listed(sorted(missing))} as missing.")
        )
    column = merge_spellings(column.blanked(missing), notes)
    codes = np.concatenate([of_rows.codes for of_rows in study.tables.values()])
    found = column.values_in(Labels(codes, tuple(image.name for image in images)))
    found = [list(filter(None, values)) for values in found]
    mixed = (image for image, values in zip(study.images, found, strict=True) if len(values) > 1)
    finer = "+".join([*file.image_columns, file.layout.roles[role]])
    return design.one_each(
        images,
        found,
        role,
        next(mixed, study.images[0]).file.table.label,
        "Correct the table.",
        f"Give {as_flag(role)} none.",
        f"Tell the images apart with --image {finer!r}.",
    )


def _from_beside_the_cells(
    reader: _Reader, tables: CellTables, order: tuple[str, ...], notes: list[Message]
) -> Design | None:
    """A table without positions is the metadata if its rows are about these images.

    One that the user named must be usable. One that only lies in the folder stops nothing.
    """
    found: dict[Source, SubjectMetadata] = {}
    for source, refusal in _candidates(reader.study, tables).items():
        try:
            known = reader.read(source.location, source.named)
            most, rows = max(map(len, known.rows)), len(known.row_names)
            is_about_cells = most > MOST_ROWS_AN_IMAGE or rows == len(reader.study.image_index)
            # Slides, stains and quality checks are listed by image too.
            has_groups = known.group and (
                reader.options.group or key(known.group) not in _GROUP_NAMES
            )
            is_about_subjects = most == 1 and (known.subject or has_groups)
            if is_about_cells or not (source.named or is_about_subjects):
                raise NoMatch()
            found[source] = known
        except InputError as error:
            if source.named:
                raise (
                    refusal if isinstance(error, NoMatch) and not error.message.flags else error
                ) from None
    if len(found) > 1:
        names = listed(source.location.name for source in found)
        several = InputError(f"{names} are all about these images.", "Give one as --metadata.")
        if any(source.named for source in found):
            raise several
        notes.append(several.as_note())
        return None
    for source, known in found.items():
        name, said = source.location.name, list[Message]()
        try:
            joined = reader.join(source.location, known, order, said, may_split=source.named)
        except InputError as error:
            if source.named:
                raise
            notes.append(error.as_note().after(f"{name} is not used as the metadata."))
        else:
            notes += [Message(f"Read {name} as the metadata."), *said]
            tables.others.pop(source)
            return joined
    return None


def _candidates(study: Study, tables: CellTables) -> dict[Source, InputError]:
    """Those that were named, or else the small ones that lie no deeper than all the cells do."""
    if named := {s: error for s, error in tables.without_positions.items() if s.named}:
        return named
    folders = [file.source.location.absolute().parents for file in study.tables if file.source]
    return {
        source: error
        for source, error in tables.without_positions.items()
        if len(study.images) > 1
        and all(source.location.absolute().parent in above for above in folders)
        and (source.member or source.path.stat().st_size <= MOST_BYTES)
    }


class _Reader:
    """Reads a table of subjects beside what the cells themselves say."""

    def __init__(
        self,
        study: Study,
        images: Sequence[ImageInfo],
        subjects: OfImages,
        groups: OfImages,
        options: ReadOptions,
    ) -> None:
        self.study, self._images, self.options = study, images, options
        self._of_the_cells = {"subject": subjects, "group": groups}

    def read(self, path: Path, is_named: bool = True) -> SubjectMetadata:
        first, options = self.study.files[0], self.options

        def names(role: str, *usual: str) -> tuple[str, ...]:
            if chosen := getattr(options, role):
                return (chosen,)
            return role, first.layout.roles.get(role, ""), *usual

        wanted = Wanted(
            (),
            names("subject"),
            names("group", *_GROUP_NAMES, *_DOUBTFUL_GROUP_NAMES * is_named),
            tuple(first.image_columns),
        )
        files = [str(file.source.location.absolute()) for file in self.study.tables if file.source]
        return read_beside_cells(path, self._images, wanted, options, files)

    def join(
        self,
        path: Path,
        known: SubjectMetadata,
        order: tuple[str, ...],
        notes: list[Message],
        may_split: bool = True,
    ) -> Design:
        images, options = self._images, self.options
        for role in self._of_the_cells:
            if getattr(options, role) and role not in self.study.files[0].layout.roles:
                Header(known.table.names, known.label).role(role, getattr(options, role))
        roles = filter(None, [known.subject, known.group])
        is_unclear = any(len(values) > 1 for column in roles for values in known.values(column))
        if may_split and (is_unclear or not all(known.rows)):
            self._check_for_finer_images(known)
        self._check_for_rows(known)
        notes += known.notes

        subjects, groups = self._of_the_cells["subject"], self._of_the_cells["group"]
        if known.subject or (options.subject is None and not any(subjects)):
            subjects = self._agreeing("subject", design.subjects_in(images, known, notes), known)
        if known.group:
            groups = self._agreeing(
                "group", design.column_of(images, known, known.group, "group"), known
            )
            order = known.order_of(known.group, set(groups)) or order
            notes.append(Message(f"Took each group from its column {known.group!r}."))
        elif not any(groups) and (options.group or "").casefold() != NO_COLUMN:
            notes.append(
                Message("None of its columns is taken as the groups.", "Name one with --group.")
            )
        images = design.with_subjects(images, subjects, notes)
        return (
            design.with_groups(images, groups, known.label, notes),
            order,
            os.fspath(path.expanduser().absolute()),
        )

    def _agreeing(self, role: str, theirs: OfImages, known: SubjectMetadata) -> OfImages:
        """The cells' own values, and the table's where they have none."""
        ours = self._of_the_cells[role]
        alike = spelled_in(list(filter(None, theirs)), ours)
        rows = zip(self._images, ours, alike, theirs, strict=True)
        conflicts = [
            image.name for image, mine, same, other in rows if mine and other not in (same, None)
        ]
        # Whoever states the key has chosen between the two ways to match.
        if conflicts and not (self.options.key and role == "subject"):
            raise InputError(
                f"{known.label} and the cell table disagree on the {role} of "
                f"{listed(conflicts, 20)}.",
                "Correct one of them.",
            )
        return [mine or other for mine, other in zip(ours, theirs, strict=True)]

    def _check_for_rows(self, known: SubjectMetadata) -> None:
        pairs = zip(self._images, known.rows, strict=True)
        if lacking := [image.name for image, rows in pairs if not rows]:
            unused = known.unused_rows
            raise InputError(
                f"{known.label} has no row for {counted(len(lacking), 'image')}: "
                f"{listed(lacking, 20)}."
                + f" Its rows {listed(unused)} match nothing."
                * bool(unused),
                f"Add or correct them under {' and '.join(map(repr, known.key))}.",
            )

    def _check_for_finer_images(self, known: SubjectMetadata) -> None:
        """The metadata may be about parts of the images, such as the spots of a slide."""
        for fact, found in self.study.facts.items():
            if all(len(values) < 2 for values in found):
                continue
            parts = {name for values in found for name in values}
            for column in (name for name in known.columns if name not in (*known.key, known.group)):
                finder = ImageFinder(known.columns[column])
                telling = key(fact) == key(column) or not are_numbers(parts)
                if telling and sum(bool(finder.match_name(n)) for n in parts) > len(parts) / 2:
                    columns = [*self.study.files[0].image_columns, fact]
                    if self.options.image is None:
                        raise FinerImages(columns)
                    raise InputError(
                        f"{known.label} has a row for each {column!r}, and an image holds several.",
                        f"Give --image {'+'.join(columns)!r}.",
                    )
