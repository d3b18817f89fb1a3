"""Which rows of a table of subjects are about each image. Values decide, and doubt is refused.

1. Each column is matched with the images' names, their subjects and their other columns (`Link`).
2. Numbers that match by chance, and running numbers, are set aside.
3. The surest link that is left is the key, with further columns if it leaves an image several rows.
4. Any other column that fits as well must give the images the same rows.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from napari_pcm.base.cohort import ImageInfo, has_subjects
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.extra_columns import are_numbers
from napari_pcm.reading.study.keys import (
    NAME,
    SUBJECT,
    Link,
    find_links,
    links_within_names,
    names_subjects,
)
from napari_pcm.reading.subjects.id_columns import (
    all_differ,
    counts_up,
    ends_in_id,
    holds_ids,
    names_rows,
    names_samples,
)

Columns = Mapping[str, Sequence[str]]
Rows = list[list[int]]
"""For each image, the rows that are about it."""


class NoMatch(InputError):
    """The table is not about these images at all."""


class KeyFinder:
    def __init__(
        self, label: str, columns: Columns, images: Sequence[ImageInfo], of_images: str | None
    ) -> None:
        self._label, self._columns, self._images = label, columns, images
        self._of_images = of_images

    def find(
        self, stated: Sequence[str], read: Collection[str], keys: Collection[str]
    ) -> list[Link]:
        """The columns of the key. The user's are `stated`.

        An image's rows should agree in the columns that are `read`, and `keys` may be the key.
        """
        if stated:
            return [self._best(self._links([column]), [column]) for column in stated]
        links = [link for link in self._links(keys) if self._is_plausible(link)]
        counters = [link for link in links if self._counts_rows(link)]
        links = [link for link in links if link not in counters]
        # Beside a running number, a column that only sorts the rows into batches is no key.
        if counters and not any(self._is_unique(link.column) or link.is_apt for link in links):
            links = [link for link in links if len(link.found) >= len(counters[0].found)]
        if counters and not links:
            raise NoMatch(
                f"{self._label}: only {counters[0].column!r} matches the images, and it may just "
                "count the rows.",
                f"If it does name them, give --key {counters[0].column!r}.",
                self._how_to_match(),
            )
        surest = self._best(links, keys)
        chosen = self._completed(surest, links, read)
        # Under a header such as 'No.' numbers count rows for certain. Others might not.
        unclear = [k for k in counters if not names_rows(k.column)]
        rivals = [*links, *([] if surest.is_sure else unclear), *self._by_digits(surest, keys)]
        self._refuse_rivals(surest, chosen, rivals)
        return chosen

    def rows(self, links: Sequence[Link]) -> Rows:
        rows = defaultdict(list)
        for row, values in enumerate(zip(*(self._columns[k.column] for k in links), strict=True)):
            rows[values].append(row)
        return [rows.get(values, []) for values in zip(*(k.values for k in links), strict=True)]

    def _links(self, columns: Collection[str]) -> list[Link]:
        values = {name: list(dict.fromkeys(self._columns[name])) for name in columns}
        within = links_within_names(self._images, values)
        within = [link for link in within if 2 * link.covered > len(self._images)]
        return find_links(self._images, values, self._of_images) + within

    def _best(self, links: Sequence[Link], columns: Collection[str]) -> Link:
        """The surest, unless its column can be matched just as well in another way."""
        if not links:
            where = f" in {listed(columns)}" * (len(columns) == 1)
            raise NoMatch(
                f"{self._label}: no row matches the images{where}.",
                self._how_to_match(),
                "Name that column with --key." * (not where),
            )
        best = max(links, key=lambda k: (k.is_sure, len(k.found), k.covered, k.named, k.is_apt))
        # Of one column's links, that which its header suits: 'Case' means subjects, not images.
        alike = [link for link in links if link.column == best.column]
        best = max(alike, key=lambda link: (link.is_apt and link.covered, link is best))
        for other in alike if not best.is_apt else ():
            both = {best.fact, other.fact} == {NAME, SUBJECT} and other.covered >= best.covered
            if both and self._disagree([best], other) and not self._is_borne_out(best, links):
                raise InputError(
                    f"{self._label}: {best.column!r} matches both the images and their subjects, "
                    "in different ways.",
                    "Rename it to 'image' or to 'subject'.",
                )
        return best

    def _is_borne_out(self, link: Link, links: Sequence[Link]) -> bool:
        """Whether a column with a suitable header gives the same rows."""
        return any(k.is_apt and not self._disagree([link], k) for k in links)

    def _completed(self, first: Link, links: Sequence[Link], read: Collection[str]) -> list[Link]:
        """With the columns that tell apart the rows which one column leaves to an image."""
        for link in links if not self._is_unique(first.column) else ():
            is_finer = len(link.found) > len(first.found) and self._is_unique(link.column)
            if is_finer and not self._disagree([first], link):
                return [link]
        chosen, rows = [first], self.rows([first])
        for link in links:
            if all(link.column != other.column for other in chosen):
                finer = self.rows([*chosen, link])
                loses_none = sum(map(bool, finer)) == sum(map(bool, rows))
                is_clearer = self._count_unclear(finer, read) < self._count_unclear(rows, read)
                if _is_part_of_key(link, rows) or (loses_none and is_clearer):
                    chosen, rows = [*chosen, link], finer
        return chosen

    def _count_unclear(self, rows: Rows, read: Collection[str]) -> int:
        """How often an image's rows differ in one of these columns."""
        values = ({self._columns[name][row] for row in some} for some in rows for name in read)
        return sum(len(found - {""}) > 1 for found in values)

    def _refuse_rivals(self, surest: Link, chosen: Sequence[Link], links: Sequence[Link]) -> None:
        """The usual name of a key outranks any other, unless it heads mere numbers."""
        outranks = surest.named and (
            self._has_exact_header(surest) or not are_numbers(surest.found)
        )
        matched = sum(map(bool, self.rows(chosen)))
        for link in links:
            is_as_fine = len(link.found) >= len(surest.found) or (
                link.fact == SUBJECT and link.named
            )
            fits = is_as_fine and 2 * link.covered > matched and (link.named or not outranks)
            is_other = all(link.column != each.column for each in (surest, *chosen))
            if fits and is_other and self._disagree(chosen, link):
                first = chosen[0].column
                raise InputError(
                    f"{self._label}: {first!r} and {link.column!r} both match the images, but give "
                    "them different rows.",
                    f"Choose with --key {first!r} or --key {link.column!r}.",
                    "Remove the wrong column.",
                )

    def _disagree(self, chosen: Sequence[Link], other: Link) -> bool:
        """Whether both give some image rows, and none of the same."""
        pairs = zip(self.rows(chosen), self.rows([other]), strict=True)
        return any(ours and theirs and not set(ours) & set(theirs) for ours, theirs in pairs)

    def _is_plausible(self, link: Link) -> bool:
        """Numbers that leave out some images still count in a column of ids."""
        is_first = link.column == next(iter(self._columns))
        is_of_ids = names_samples(link.column) or ends_in_id(link.column) or is_first
        enough = len(link.found) > 1 and link.fact in (NAME, SUBJECT)
        return not link.may_be_chance or (is_of_ids and enough)

    def _by_digits(self, surest: Link, columns: Collection[str]) -> list[Link]:
        """Ids such as PT-007 are never joined to 7, but they show when a mere 7 is someone else."""
        if not all(map(str.isdecimal, surest.found)):
            return []
        links = []
        for column in filter(self._holds_ids, columns):
            numbered = (re.fullmatch(r"\D+(\d+)", value) for value in self._columns[column])
            ids = {int(found[1]): found[0] for found in numbered if found}
            values = tuple(ids.get(int(value)) if value else None for value in surest.values)
            links.append(Link(column, surest.fact, values, named=False))
        return links

    def _has_exact_header(self, link: Link) -> bool:
        """Whether its header is the very word that the cells use, or that we advise."""
        theirs = {name for image in self._images for name, _ in image.keys.columns}
        return link.column.casefold() in {"subject", "image", *map(str.casefold, theirs)}

    def _counts_rows(self, link: Link) -> bool:
        """Whether it may be a running number, which matches any numbered subjects."""
        if link.named or not are_numbers(link.found):
            return False
        if names_rows(link.column):
            return True
        if link.is_sure or names_samples(link.column):
            return False
        # Beside ids that match nothing, such numbers more likely count rows, in whatever order.
        # But a table may well give each numbered image its patient.
        gives_subjects = not has_subjects(self._images)
        others = (
            name
            for name in self._columns
            if name != link.column and not (gives_subjects and names_subjects(name))
        )
        if any(self._holds_ids(name) and not self._links([name]) for name in others):
            return True
        # Patients are often listed by their numbers, so a plain 'ID' may count up if it is alone.
        return counts_up(self._columns[link.column]) and (
            not ends_in_id(link.column) or self._has_other_key(link)
        )

    def _has_other_key(self, link: Link) -> bool:
        others = [name for name in self._columns if name != link.column and self._holds_ids(name)]
        return bool(self._links(others))

    def _holds_ids(self, column: str) -> bool:
        return holds_ids(column, self._columns[column], len(self._images))

    def _is_unique(self, column: str) -> bool:
        return all_differ(self._columns[column])

    def _how_to_match(self) -> str:
        subjects = dict.fromkeys(image.subject for image in self._images)
        names = [image.name for image in self._images]
        of_subjects = f"'subject' with names like {listed(subjects, 3)}, or " * (
            [*subjects] != names
        )
        return f"Give it a column {of_subjects}'image' with names like {listed(names, 3)}."


def _is_part_of_key(link: Link, rows: Rows) -> bool:
    """Whether images that share rows differ in a column which both tables have."""
    seen = defaultdict(set)
    for some, value in zip(rows, link.values, strict=True):
        if some:
            seen[some[0]].add(value)
    return link.named and names_samples(link.column) and any(len(v) > 1 for v in seen.values())
