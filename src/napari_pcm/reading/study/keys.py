"""Which columns of another table say what image a row is about. Their values decide."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from napari_pcm.base.cohort import ImageInfo, ImageKeys, has_subjects
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import as_flag
from napari_pcm.base.text import key
from napari_pcm.reading.cells.extra_columns import are_numbers
from napari_pcm.reading.cells.gather import Image, ImageFinder
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import Source
from napari_pcm.reading.names import (
    distinguishing_parts,
    match_numbers,
    names_within,
    phrases_in,
    without_shared_start,
)
from napari_pcm.reading.names import spelled_in as spelled_in
from napari_pcm.reading.options import DIALECT_OPTIONS, GUESS, ReadOptions
from napari_pcm.reading.study.study import Study

Result = TypeVar("Result")
NAME = "\nname"
SUBJECT = "\nsubject"
FILE = "\nfile"
"""Stand-ins for columns: the images' names, their subjects, and the other tables' file names."""
_IMAGE_NAMES = "filename file imagenumber roi core slide slideid annotationid"
_OF_SUBJECTS = re.compile(
    r"(bcr)?(subject|subj|patient|pat|pt|case|donor|participant|animal|mouse)"
    r"(id|identifier|no|nr|num|number|code|barcode|name)?"
)


class FinerImages(Exception):
    """Another table shows that these columns of the cells name the images."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = columns


@dataclass(frozen=True)
class Link:
    """One way to tell from a column of another table which rows are about each image."""

    column: str
    fact: str
    """What it is matched with: a column of the cells, or the images' names or subjects."""
    values: tuple[str | None, ...]
    """Each image's value in that column."""
    named: bool
    """Whether the headers agree too."""

    @property
    def found(self) -> set[str]:
        return {value for value in self.values if value}

    @property
    def covered(self) -> int:
        return sum(map(bool, self.values))

    @property
    def is_apt(self) -> bool:
        """Whether its header suits what it is matched with, as 'Case' suits the subjects."""
        return self.named or (self.fact == SUBJECT and names_subjects(self.column))

    @property
    def is_sure(self) -> bool:
        """Whether it is more than plain numbers, which match by chance. 007 is surely an id."""
        padded = any(re.fullmatch(r"0\d+", value) for value in self.found)
        return self.is_apt or padded or not are_numbers(self.found)

    @property
    def strength(self) -> tuple[bool, int, int]:
        return self.is_sure, len(self.found), self.covered

    @property
    def may_be_chance(self) -> bool:
        """Whether it is plain numbers that leave images out, or tell none apart."""
        fits = all(self.values) and len(self.found) >= min(2, len(self.values))
        return not (self.is_sure or fits)


def names_subjects(column: str) -> bool:
    return bool(_OF_SUBJECTS.fullmatch(key(column)))


def images_of(study: Study) -> list[ImageInfo]:
    """With every name and value that other tables may use for them. Subjects are not yet set."""
    group = study.files[0].layout.roles.get("group")
    facts = {name: values for name, values in study.facts.items() if name != group}
    return [
        ImageInfo(
            image.name,
            image.name,
            keys=ImageKeys(
                image.aliases,
                _path(image).parts[-4:-1],
                tuple((name, found[n][0]) for name, found in facts.items() if len(found[n]) == 1),
            ),
        )
        for n, image in enumerate(study.images)
    ]


def aliases_of(image: ImageInfo) -> tuple[str, ...]:
    """Result folders of earlier releases hold only its name."""
    return image.keys.aliases or (image.name, image.name)


def image_column(header: Header, in_the_cells: Sequence[str] = ()) -> str | None:
    """The column that by its name should hold the images."""
    alike = next(filter(None, map(header.find, in_the_cells)), None)
    return alike or header.role("image", None) or header.first_of(_IMAGE_NAMES)


def find_links(
    images: Sequence[ImageInfo], columns: Mapping[str, Sequence[str]], of_images: str | None
) -> list[Link]:
    """Between these columns' values and the images, the surest and finest first."""
    facts: dict[str, list[str | None]] = defaultdict(lambda: [None] * len(images))
    for n, image in enumerate(images):
        for fact, value in image.keys.columns:
            facts[fact][n] = value
    if has_subjects(images):
        facts[SUBJECT] = [image.subject for image in images]
    of_subjects = Header(list(columns)).role("subject", None)
    aliases, links = list(map(aliases_of, images)), []
    for column, values in columns.items():
        finder = ImageFinder(values)
        found = [finder.match_aliases(names) for names in aliases]
        by_name = match_numbers(values, [names[1] for names in aliases], found)
        links.append(Link(column, NAME, by_name, column == of_images))
        for fact, ours in facts.items():
            named = column == of_subjects if fact == SUBJECT else key(fact) == key(column)
            links.append(Link(column, fact, spelled_in(values, ours), named))
    links.sort(key=lambda link: (link.strength, link.named, link.fact != NAME), reverse=True)
    return [link for link in links if link.found]


def links_within_names(
    images: Sequence[ImageInfo], columns: Mapping[str, Sequence[str]]
) -> list[Link]:
    """Columns whose values are words in the images' names or folders, as P1 is in P1_roi2."""
    phrases = [phrases_in([*aliases_of(image), *image.keys.folders]) for image in images]
    links = [
        Link(
            column, NAME, names_within(phrases, [v for v in values if not are_numbers([v])]), False
        )
        for column, values in columns.items()
    ]
    return sorted((k for k in links if k.found), key=lambda k: k.strength[::-1], reverse=True)


def link_to_files(study: Study, sources: Sequence[Source]) -> tuple[list[Link], list[str]]:
    """The best link, if any, from the images to files that are each about one; and their values.

    A file lies below its cells' folder, or its path has its image's name in it, or the reverse.
    """
    paths, cell_paths = (
        [source.location.absolute() for source in sources],
        list(map(_path, study.images)),
    )
    folders = {path.parent for path in cell_paths}
    above = [str(next((up for up in path.parents if up in folders), "")) for path in paths]
    ways = [
        (
            above,
            tuple(str(path.parent) if str(path.parent) in above else None for path in cell_paths),
        )
    ]
    below = without_shared_start([path.parts for path in (*paths, *cell_paths)])[: len(paths)]
    phrases = list(map(phrases_in, below))
    slides = [image.slide or image.name_in_table for image in study.images]
    for names in (
        [image.name_in_table for image in study.images],
        slides,
        *distinguishing_parts(cell_paths),
    ):
        found = [name or "" for name in names_within(phrases, names)]
        ways.append((found, tuple(name if name in found else None for name in names)))
    images = images_of(study)
    for theirs in ([source.stem for source in sources], *distinguishing_parts(paths)):
        ways.append((theirs, tuple(map(ImageFinder(theirs).match, study.images))))
        ways += [(theirs, link.values) for link in links_within_names(images, {FILE: theirs})]
    # A name that all files share says nothing about any of them.
    links = [
        (Link(FILE, NAME, values, named=True), theirs)
        for theirs, values in ways
        if any(values) and len(set(theirs)) >= min(2, len(sources))
    ]
    if not links:
        return [], []
    # Of equals, the one that gives each file to the fewest images.
    link, theirs = max(links, key=lambda way: (len(way[0].found), -way[0].covered))
    return [link], theirs


def _path(image: Image) -> Path:
    return image.file.source.location.absolute() if image.file.source else Path()


def with_own_dialect(read: Callable[[ReadOptions], Result], options: ReadOptions) -> Result:
    """Read a second table with a guessed dialect, or failing that with the cell table's."""
    given = options.model_dump(include=set(DIALECT_OPTIONS), exclude_none=True)
    try:
        return read(GUESS.model_copy(update={"skip_bad_rows": options.skip_bad_rows}))
    except InputError as error:
        if helpful := {
            name: value for name, value in given.items() if as_flag(name) in error.message.flags
        }:
            return read(GUESS.model_copy(update=helpful | {"skip_bad_rows": options.skip_bad_rows}))
        raise
