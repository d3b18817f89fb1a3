"""Which columns of another table say what image a row is about. Their values decide."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, takewhile
from pathlib import Path
from typing import TypeVar

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import as_flag
from napari_pcm.base.text import image_key, key
from napari_pcm.reading.cells.extra_columns import are_numbers
from napari_pcm.reading.cells.gather import Image, ImageFinder
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import Source
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.study.study import Study

Result = TypeVar("Result")
NAME = "name"
FILE = "\nfile"
"""Stands for the names of the other tables themselves. No column is called this."""
_IMAGE_NAMES = "filename file imagenumber roi core slide slideid annotationid"


class FinerImages(Exception):
    """Another table shows that these columns of the cells name the images."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = columns


@dataclass(frozen=True)
class Link:
    column: str
    """In the other table."""
    fact: str
    """What it is matched with: a column of the cells, or the images' names."""
    values: tuple[str | None, ...]
    """Each image's value in that column."""
    named: bool
    """Whether the headers agree too."""

    @property
    def found(self) -> set[str]:
        return {value for value in self.values if value}

    @property
    def is_sure(self) -> bool:
        """Small numbers match by chance."""
        return self.named or not are_numbers(self.found)

    @property
    def strength(self) -> tuple[bool, int, int]:
        return self.is_sure, len(self.found), sum(map(bool, self.values))


def image_column(header: Header, study: Study) -> str | None:
    """The column that by its name should hold the images."""
    own = next(filter(None, map(header.find, study.files[0].image_columns)), None)
    return own or header.role("image", None) or header.first_of(_IMAGE_NAMES)


def find_links(
    study: Study, columns: Mapping[str, Sequence[str]], of_images: Collection[str | None]
) -> list[Link]:
    """Between these columns' values and the images, the finest first."""
    roles = study.files[0].layout.roles
    facts = {
        name: [own[0] if len(own) == 1 else None for own in values]
        for name, values in study.facts.items()
        if name != roles.get("group")
    }
    subject = Header(list(columns)).role("subject", None)
    links = []
    for column, values in columns.items():
        finder = ImageFinder([value for value in values if value])
        by_name = _unpadded(
            values, [i.own_name for i in study.images], list(map(finder.match, study.images))
        )
        links.append(Link(column, NAME, by_name, column in of_images))
        for fact, own in facts.items():
            match = {name: finder.match_name(name) for name in set(own) if name}
            named = key(fact) == key(column) or (column, fact) == (subject, roles.get("subject"))
            found = _unpadded(values, own, [match.get(name or "") for name in own])
            links.append(Link(column, fact, found, named))
    # An unsure link that leaves images out, or tells none apart, is chance.
    several = min(2, len(study.images))
    links = [link for link in links if link.found]
    links.sort(key=lambda link: (link.strength, link.named, link.fact != NAME), reverse=True)
    return [k for k in links if k.is_sure or (all(k.values) and len(k.found) >= several)]


def _unpadded(
    theirs: Sequence[str], ours: Sequence[str | None], found: Sequence[str | None]
) -> tuple[str | None, ...]:
    """Match what is left without leading zeros, which spreadsheets drop."""
    taken = set(found)
    free: dict[str, str | None] = {}
    for value in theirs if None in taken else ():
        if value.isdecimal():
            free[value.lstrip("0")] = None if value.lstrip("0") in free or value in taken else value
    return tuple(
        value or (free.get(name.lstrip("0")) if name and name.isdecimal() else None)
        for name, value in zip(ours, found, strict=True)
    )


def links_within_names(study: Study, columns: Mapping[str, Sequence[str]]) -> list[Link]:
    """Columns whose values are words in the images' names or folders, as P1 is in P1_roi2."""
    runs = [_runs_of_words([*image.aliases, *_path(image).parts[-4:-1]]) for image in study.images]
    links = [
        Link(column, NAME, _found_in(runs, [v for v in values if not are_numbers([v])]), False)
        for column, values in columns.items()
    ]
    return sorted((k for k in links if k.found), key=lambda k: k.strength[::-1], reverse=True)


def link_to_files(study: Study, sources: Sequence[Source]) -> tuple[list[Link], list[str]]:
    """The best link, if any, from the images to files that are each about one; and their values.

    A file lies below its cells' folder, or its path has its image's name in it, or the reverse.
    """
    paths, own = [source.location.absolute() for source in sources], list(map(_path, study.images))
    folders = {path.parent for path in own}
    above = [str(next((up for up in path.parents if up in folders), "")) for path in paths]
    ways = [(above, tuple(str(path.parent) if str(path.parent) in above else None for path in own))]
    below = _trimmed([list(path.parts) for path in (*paths, *own)], 1)[: len(paths)]
    runs = list(map(_runs_of_words, below))
    slides = [image.slide or image.own_name for image in study.images]
    for names in ([image.own_name for image in study.images], slides, *_telling_parts(own)):
        found = [name or "" for name in _found_in(runs, names)]
        ways.append((found, tuple(name if name in found else None for name in names)))
    for theirs in ([source.stem for source in sources], *_telling_parts(paths)):
        ways.append((theirs, tuple(map(ImageFinder(theirs).match, study.images))))
        ways += [(theirs, link.values) for link in links_within_names(study, {FILE: theirs})]
    # A name that all files share says nothing about any of them.
    links = [
        (Link(FILE, NAME, values, named=True), theirs)
        for theirs, values in ways
        if any(values) and len(set(theirs)) >= min(2, len(sources))
    ]
    if not links:
        return [], []
    # Of equals, the one that gives each file to the fewest images.
    link, theirs = max(links, key=lambda way: (len(way[0].found), -way[0].strength[2]))
    return [link], theirs


def _path(image: Image) -> Path:
    return image.file.source.location.absolute() if image.file.source else Path()


def _runs_of_words(names: Iterable[str]) -> set[str]:
    return {
        image_key("_".join(words[start:end]))
        for words in (re.findall(r"[^\W_]+", name)[-20:] for name in names)
        for start, end in combinations(range(len(words) + 1), 2)
    }


def _found_in(runs: Sequence[set[str]], names: Iterable[str]) -> tuple[str | None, ...]:
    """For each set of runs, the one name that is among them."""
    known = {image_key(name): name for name in names if image_key(name)}
    found = []
    for own in runs:
        *others, longest = ["", *sorted(own & known.keys(), key=len)]
        found.append(known.get(longest) if all(other in longest for other in others) else None)
    return tuple(found)


def _telling_parts(paths: Sequence[Path]) -> list[list[str]]:
    """Ways to name each file by what sets it apart from the others."""
    folders = [list(path.parent.parts) for path in paths]
    stems = [re.split(r"[\W_]+", re.sub(r"(\.[a-z]\w*)+$", "", path.name)) for path in paths]
    ways = [_trimmed(_trimmed(folders, 1), -1), _trimmed(stems, -1), _trimmed(stems, 1)]
    ways += [_trimmed(ways[1], 1), [own[-1:] for own in folders]]
    return [["_".join(words) for words in way] for way in ways]


def _trimmed(lists: list[list[str]], direction: int) -> list[list[str]]:
    """Without what all have in common at the start (1) or at the end (-1)."""
    columns = zip(*(own[::direction] for own in lists), strict=False)
    shared = len(list(takewhile(lambda words: len(set(words)) == 1, columns)))
    return [own[::direction][shared:][::direction] for own in lists]


def with_own_dialect(read: Callable[[ReadOptions], Result], options: ReadOptions) -> Result:
    """A second table need not be saved like the cells. If it cannot be guessed, it may be."""
    given = options.model_dump(include={"encoding", "delimiter", "sheet"}, exclude_none=True)
    try:
        return read(GUESS.model_copy(update={"skip_bad_rows": options.skip_bad_rows}))
    except InputError as error:
        if helpful := {
            name: value for name, value in given.items() if as_flag(name) in error.message.flags
        }:
            return read(GUESS.model_copy(update=helpful | {"skip_bad_rows": options.skip_bad_rows}))
        raise
