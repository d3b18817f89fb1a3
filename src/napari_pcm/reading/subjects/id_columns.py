"""What a column's header and values say, by themselves, about whether it holds ids."""

from __future__ import annotations

import re
from collections.abc import Sequence

from napari_pcm.base.text import key
from napari_pcm.reading.cells.extra_columns import Meaning, meaning_of
from napari_pcm.reading.study.keys import names_subjects

_ROW_NUMBERS = re.compile(r"|n|no|nr|num|number|row(id|no|number)?|index|sn|(column|unnamed)\d+")
_FEW_VALUES = 3
"""So few may all differ by chance."""


def names_rows(header: str) -> bool:
    """Such as 'No.', '#', or none at all."""
    return bool(_ROW_NUMBERS.fullmatch(key(header)))


def names_samples(header: str) -> bool:
    """Whether it speaks of subjects, samples or their parts."""
    if names_subjects(header) or re.match("spot|position", key(header)):
        return True
    return meaning_of(header) not in (Meaning.CLASS, Meaning.UNKNOWN)


def ends_in_id(header: str) -> bool:
    return key(header).endswith("id")


def all_differ(values: Sequence[str]) -> bool:
    filled = list(filter(None, values))
    return len(set(filled)) == len(filled)


def counts_up(values: Sequence[str]) -> bool:
    """From 0 or 1. Gaps are allowed, as rows may have been deleted."""
    numbers = [int(value) for value in values if value.isdecimal()]
    return bool(numbers) and numbers[0] <= 1 and numbers == sorted(set(numbers))


def holds_ids(header: str, values: Sequence[str], images: int) -> bool:
    """All different, and either headed like ids, or text in enough rows for these images."""
    filled = list(filter(None, values))
    is_text = all(re.search(r"[^\W\d]", value) for value in filled)
    is_enough = len(filled) > max(images / 2, _FEW_VALUES)
    return all_differ(filled) and (names_samples(header) or (is_text and is_enough))
