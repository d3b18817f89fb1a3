"""What each of a result's warnings is about. Folders hold only the text, so its start tells."""

from __future__ import annotations

import re
from enum import Enum


class Kind(Enum):
    """In the order in which equally grave warnings are told."""

    UNFAMILIAR = r"[\d,]+ of [\d,]+ regions \("
    DENSITY = "The new cells are .* as dense"
    UNCONVERGED = "Not converged"
    WINDOW = "No modelled cell lies in|The cells span under half"
    UNKNOWN_TYPES = "Unknown cell types"
    OUTSIDE = r"[\d,]+ of [\d,]+ cells lie outside"
    SPARSE = "The squares hold"
    RIVALS = "There are rival maps"
    SEARCHES = "Another seed may give"
    REGIMES = r"Under \d+% of the|There is no PCF for"
    UNITS = "The units of"
    EXAMPLES = "Examples outside the tissue"
    BOOKKEEPING = r"[\d,]+ cells (\(|have the same)|The new cells all lie in"
    OTHER = ""


def kind_of(warning: str) -> Kind:
    return next(kind for kind in Kind if re.match(kind.value, warning))
