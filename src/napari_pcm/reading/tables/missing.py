"""The words for a missing value."""

from __future__ import annotations

import re
from collections.abc import Collection

NOT_IN_A_SPREADSHEET = ("#N/A", "#NV")
"""All that counts as missing among names of cell types and images, where 'NA' may be a name."""

_WORDS = re.compile(
    r"(?i)[\[<(]?(|n[./]?a\.?|n\.d\.?|k\.a\.?|nan|nat|null|missing|unk(nown)?"
    r"|not[ _](available|applicable|evaluated"
    r"|reported|recorded|known|done|assessed))[\]>)]?"
    r"|\[(pending|discrepancy)\]|#(n/[ad]|nv|value!|div/0!|null!|num!|ref!)|[.?]"
)
_WILD_TYPE = re.compile(r"(?i)wt|wild.?type|het|flox(ed)?")
_DASHES = re.compile("'?[-–—−]+")


def is_missing(value: str) -> bool:
    """A dash is not: only its column tells whether it stands for nothing or for negative."""
    return bool(_WORDS.fullmatch(value))


def missing_among(values: Collection[str]) -> set[str]:
    """The values of one column that mean 'missing'. '-' is a value beside '2+', as 'null' is
    beside 'WT'.
    """
    has_signs = any(value.endswith("+") for value in values)
    has_genotypes = any(map(_WILD_TYPE.fullmatch, values))
    missing = {v for v in values if is_missing(v) or (not has_signs and _DASHES.fullmatch(v))}
    return {v for v in missing if not (has_genotypes and v in ("null", "Null"))}
