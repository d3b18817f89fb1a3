"""Columns that no option names, yet may tell samples apart or match rows of another table."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from functools import lru_cache
from itertools import groupby

from napari_pcm.reading.tables.missing import is_missing

MOST_COLUMNS = 16
_FEW_VALUES = 20


class Meaning(Enum):
    """What a column's name and values suggest. The cells' positions can overrule it."""

    SAMPLE = (
        "sample ident library batch slide section slice scene scan image img file path core tma "
        "well puck specimen biopsy patient subject donor case animal mouse embryo replicate run "
        "experiment dataset acquisition timepoint bregma condition treatment"
    )
    FIELD = "fov field tile frame view site"
    AREA = "region roi"
    CLASS = (
        "type types celltype subtype class classification classifier phenotype cluster clusters "
        "clus leiden louvain kmeans res lineage population subset state status phase label labels "
        "annotation category compartment niche domain neighborhood neighbourhood layer zone parent "
        "positive pos call gate marker gene species regime qc flag analysis method is has"
    )
    UNKNOWN = ""


_NUMBERING = "id|name|no|nr|num|number|index|label|key|code|s"
_NAMES = {
    meaning: re.compile(rf"(?:^| )(?:{meaning.value.replace(' ', '|')})(?: ?(?:{_NUMBERING}))*$")
    for meaning in (Meaning.SAMPLE, Meaning.FIELD, Meaning.AREA)
}
_SAMPLE_VALUE = re.compile(
    rf"(?i)(?:{Meaning.SAMPLE.value.replace(' ', '|')}|roi|s|p|pt|rep)[\W_]*\d.*"
    r"|.+\.(?:tiff?|qptiff|czi|svs|ndpi|im3|mcd|png|csv|tsv|txt|h5ad|gz|parquet)"
)
_CLASS_VALUE = re.compile(
    r"(?i)strom|epitheli|endotheli|immune|necro|margin|invasi|cyte|phage|blast|neuron|\bcells?\b"
    r"|^cd\d|^(pos|neg)(itive|ative)?$|^(high|low|true|false|yes|no)$|[+-]$"
)
_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)? ?%?", re.IGNORECASE)


@lru_cache(maxsize=50_000)
def _read_name(name: str) -> tuple[list[str], Meaning | None]:
    """The words of a column's name, and the meaning of the last."""
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]
    return words, next((m for m, last in _NAMES.items() if last.search(" ".join(words))), None)


def meaning_of(name: str, values: Collection[str] = ()) -> Meaning:
    words, named = _read_name(name)
    if named in (Meaning.SAMPLE, Meaning.FIELD) or words[:1] == ["tma"]:
        return named or Meaning.SAMPLE
    samples = bool(values) and all(map(_SAMPLE_VALUE.fullmatch, values))
    of_class = set(Meaning.CLASS.value.split()) - ({"label"} if named or samples else set())
    if of_class.intersection(words):
        return Meaning.UNKNOWN if "sample" in words else Meaning.CLASS
    if samples:
        return named or Meaning.SAMPLE
    return Meaning.CLASS if any(map(_CLASS_VALUE.search, values)) else named or Meaning.UNKNOWN


def are_numbers(values: Collection[str]) -> bool:
    """Missing values aside."""
    return all(_NUMBER.fullmatch(value) or is_missing(value) for value in map(str.strip, values))


def extra_columns(start: Mapping[str, Sequence[str]], taken: Collection[str | None]) -> list[str]:
    """Columns with few values in their first rows, those likeliest to name samples first."""
    ranks = {}
    for name, values in start.items():
        distinct = set(values)
        few = len(distinct) <= max(_FEW_VALUES, len(values) / 2)
        if name in taken or not (few or _read_name(name)[1]):
            continue
        meaning, numbers = meaning_of(name, distinct), are_numbers(distinct)
        steady = len(values) <= _FEW_VALUES or len(list(groupby(values))) <= len(values) / 4
        if meaning in _NAMES:
            ranks[name] = 0
        elif steady and not (numbers and meaning is Meaning.CLASS):
            ranks[name] = 3 if numbers else 1
        elif not numbers and meaning is Meaning.UNKNOWN:
            ranks[name] = 2
    return sorted(ranks, key=ranks.__getitem__)[:MOST_COLUMNS]
