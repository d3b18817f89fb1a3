"""The words for a missing value."""

from __future__ import annotations

import re
from collections.abc import Collection

NOT_IN_A_SPREADSHEET = ("#N/A", "#NV")
"""All that counts as missing among names of cell types and images, where 'NA' may be a name."""

_WORDS = re.compile(
    r"(?i)[\[<(]?(|n[./]?a\.?|nan|nat|null|missing|unknown|not[ _](available|applicable|evaluated"
    r"|reported|recorded|known|done|assessed))[\]>)]?"
    r"|\[(pending|discrepancy)\]|#(n/a|nv|value!|div/0!|null!|num!|ref!)|[.?]"
)
_DASHES = re.compile("'?[-–—−]+")


def is_missing(value: str) -> bool:
    """A dash is not: only its column tells whether it stands for nothing or for negative."""
    return bool(_WORDS.fullmatch(value))


def missing_among(values: Collection[str]) -> set[str]:
    """The values of one column that mean 'missing'."""
    has_signs = any(value.startswith("+") and not value.strip("+/-") for value in values)
    return {v for v in values if is_missing(v) or (not has_signs and _DASHES.fullmatch(v))}
