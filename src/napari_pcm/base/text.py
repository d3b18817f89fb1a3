"""Names as people type them: decoding, tidying, comparing and listing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")
_UNDECODED = re.compile("[\udc80-\udcff]+")
_WESTERN = re.compile("[À-ÿµ²³°±·®©™€–—‘’“”…šŠžŽœŒ\xa0]{1,2}")


def tidy(text: str) -> str:
    """One line, without stray spaces or control codes, with accents composed."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def decode(raw: bytes) -> str:
    """UTF-8, with any other byte taken as Windows-1252."""
    return _UNDECODED.sub(lambda run: _as_western(run[0]), raw.decode("utf-8", "surrogateescape"))


def is_western(raw: bytes) -> bool:
    """Whether the bytes that are not UTF-8 look like the odd accent in a Latin word."""
    runs = _UNDECODED.findall(raw.decode("utf-8", "surrogateescape"))
    return all(_WESTERN.fullmatch(_as_western(run)) for run in runs)


def _as_western(run: str) -> str:
    return run.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def key(name: str) -> str:
    """What is left of a name without case, spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, folded))


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key under which 2 comes before 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part) * (index % 2), part) for index, part in enumerate(parts)], name


def listed(names: Iterable[str], most: int = 8) -> str:
    """Quoted names for a message, cut short where they are many or long."""
    names = list(names)
    shown = ", ".join(repr(name if len(name) <= 80 else name[:77] + "...") for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
