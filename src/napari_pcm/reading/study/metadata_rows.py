"""Which rows of the metadata are about each image."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted, key, listed
from napari_pcm.reading.cells.extra_columns import Meaning, are_numbers, meaning_of
from napari_pcm.reading.cells.gather import ImageFinder
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.keys import FinerImages, Link, find_links, links_within_names
from napari_pcm.reading.study.study import Study

Columns = Mapping[str, Sequence[str]]


def match_rows(
    study: Study,
    table: Columns,
    given: Mapping[str, str],
    of_images: str | None,
    path: Path,
    options: ReadOptions,
) -> tuple[list[Link], list[list[int]]]:
    """The key, and each image's rows. `given` are the columns of subjects and groups."""
    values = {name: list(dict.fromkeys(own)) for name, own in table.items()}
    if len(values) > 1:
        values.pop(given.get("group", ""), None)
    links = find_links(study, values, [of_images])
    links += [link for link in links_within_names(study, values) if all(link.values)]

    def unclear(rows: list[list[int]]) -> int:
        return sum(
            len({table[name][row] for row in own} - {""}) > 1
            for own in rows
            for name in given.values()
        )

    chosen = [_first_link(links, table, path)] if links else []
    rows = _rows(table, chosen, len(study.images))
    for link in links:
        if all(link.column != other.column for other in chosen):
            finer = _rows(table, [*chosen, link], len(rows))
            if _is_part_of_key(link, rows) or (all(finer) and unclear(finer) < unclear(rows)):
                chosen, rows = [*chosen, link], finer
    if not all(rows) or unclear(rows):
        _check_for_finer_images(study, values, chosen, path, options)
    if unmatched := [i.name for i, own in zip(study.images, rows, strict=True) if not own]:
        keys = [link.column for link in chosen] or [of_images or next(iter(values))]
        used = {row for own in rows for row in own}
        called = (" ".join(parts).strip() for parts in zip(*(table[k] for k in keys), strict=True))
        spare = sorted({name for row, name in enumerate(called) if name and row not in used})
        raise InputError(
            f"{path} has no row for {counted(len(unmatched), 'image')}: {listed(unmatched, 20)}. "
            + (f"Its rows {listed(spare)} match nothing. " if spare else "")
            + f"Add or correct them under {' and '.join(map(repr, keys))}."
        )
    return chosen, rows


def _first_link(links: Sequence[Link], table: Columns, path: Path) -> Link:
    if sure := [link for link in links if link.is_sure]:
        return sure[0]
    # Row numbers, which have no header, match any numbered images.
    equal = [link for link in links if link.strength == links[0].strength]
    equal = [link for link in equal if not link.column.startswith("column ")] or equal
    size = len(equal[0].values)
    if any(_rows(table, [link], size) != _rows(table, equal[:1], size) for link in equal):
        columns = listed(dict.fromkeys(link.column for link in equal))
        raise InputError(
            f"{path}: the numbers in {columns} all match the images, in different ways.",
            "Rename the right column to 'image'.",
        )
    return equal[0]


def _rows(table: Columns, links: Sequence[Link], images: int) -> list[list[int]]:
    if not links:
        return [[] for _ in range(images)]
    rows = defaultdict(list)
    for row, values in enumerate(zip(*(table[link.column] for link in links), strict=True)):
        rows[values].append(row)
    return [rows.get(own, []) for own in zip(*(link.values for link in links), strict=True)]


def _is_part_of_key(link: Link, rows: Sequence[Sequence[int]]) -> bool:
    """Whether images that share rows differ in a column which both tables have."""
    seen = defaultdict(set)
    for own, value in zip(rows, link.values, strict=True):
        if own:
            seen[own[0]].add(value)
    identifies = meaning_of(link.column) not in (Meaning.CLASS, Meaning.UNKNOWN)
    return link.named and identifies and any(len(values) > 1 for values in seen.values())


def _check_for_finer_images(
    study: Study, values: Columns, chosen: Sequence[Link], path: Path, options: ReadOptions
) -> None:
    """The metadata may be about parts of the images, such as the spots of a slide."""
    for fact, found in study.facts.items():
        parts = {name for own in found for name in own}
        if all(len(own) < 2 for own in found):
            continue
        for column in values.keys() - {link.column for link in chosen}:
            finder = ImageFinder(values[column])
            telling = key(fact) == key(column) or not are_numbers(parts)
            if telling and sum(bool(finder.match_name(name)) for name in parts) > len(parts) / 2:
                columns = [*study.files[0].image_columns, fact]
                if options.image is None:
                    raise FinerImages(columns)
                raise InputError(
                    f"{path} has a row for each {column!r}, and an image holds several.",
                    f"Give --image {'+'.join(columns)!r}.",
                )
