"""The order in which the user would expect to see the groups."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import pyarrow as pa

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import decode, listed, tidy
from napari_pcm.reading.cells.cell_types import spelling_of
from napari_pcm.reading.tables.base import MemoryTable, Table
from napari_pcm.reading.tables.containers import ParquetTable
from napari_pcm.reading.tables.labels import as_bytes

_COUNTER = re.compile(r"\d+|\b([A-Za-z]|[IV]+)\b")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def order_in(table: Table, column: str, appearing: Iterable[str]) -> tuple[str, ...]:
    """The column's categories, or else its names as they first appear. () to sort them."""
    categories, is_ordered = _categories(table, column)
    names = list(filter(None, appearing))
    if categories:
        names = [*_spelled(categories, names), *names]
    names = list(dict.fromkeys(names))
    if is_ordered:
        return tuple(names)
    if all(map(_NUMBER.fullmatch, names)):
        return tuple(sorted(names, key=float))
    # A program sorted these, or they count something: either way, 2 belongs before 10.
    is_sorted = names in (sorted(names), sorted(names, key=str.casefold))
    is_series = len({_COUNTER.sub("#", name) for name in names}) == 1
    return () if is_sorted or (is_series and not categories) else tuple(names)


def in_stated_order(cohort: Cohort, stated: Sequence[str]) -> Cohort:
    """These groups first. The others follow in the order that they had."""
    stated = [stated] if isinstance(stated, str) else [str(name) for name in stated]
    if not stated:
        return cohort
    if not cohort.groups:
        raise InputError(
            f"{cohort.described} has no groups to put in order.",
            "Name their column with --group.",
            "Leave out --group-order.",
        )
    if unknown := [name for name in stated if not _spelled([name], cohort.groups)]:
        raise InputError(
            f"{cohort.described} has no group {listed(unknown)}.",
            f"Give --group-order each of {listed(cohort.ordered_groups, 20)}, one at a time.",
        )
    order = [*_spelled(stated, cohort.groups), *cohort.ordered_groups]
    return replace(cohort, group_order=tuple(dict.fromkeys(order)))


def _spelled(names: Iterable[str], known: Collection[str]) -> list[str]:
    """Those of the names that are known, as they are spelled there."""
    loosely = {spelling_of(name): name for name in known}
    found = (
        name if name in known else loosely.get(spelling_of(tidy(name)).removesuffix(".0"))
        for name in names
    )
    return list(filter(None, found))


def _categories(table: Table, column: str) -> tuple[list[str], bool]:
    if not isinstance(table, MemoryTable | ParquetTable):
        return [], False
    values = dict(zip(table.names, table.first_rows(), strict=False)).get(column)
    if not isinstance(values, pa.DictionaryArray):
        return [], False
    return list(map(decode, as_bytes(values.dictionary).to_pylist())), values.type.ordered
