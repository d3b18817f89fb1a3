"""Why a parser failed: the file, the system or a library. Only the first is damage."""

from __future__ import annotations

import re
from contextlib import suppress
from importlib import metadata

from packaging.requirements import Requirement

_UNSUPPORTED = re.compile(
    r"(?i)not (yet )?(supported|implemented)|unsupported|requires the|no read method"
    r"|required filter|codec not available|unknown codec"
)


def explain(file: object, error: Exception) -> tuple[str, str]:
    """The cause and the remedy."""
    cause = str(error).partition("\n")[0][:160] or type(error).__name__
    # Parsers raise OSError too, but with no number, or with EINVAL for a seek in a cut file.
    if isinstance(error, OSError) and error.errno not in (None, 22):
        return f"{file} cannot be opened ({error.strerror}).", "Check its path and permissions."
    if old := outdated_libraries():
        return (
            f"{file} could not be read ({cause}). Some libraries are too old for napari-pcm.",
            f"Update them: pip install {' '.join(old)}",
        )
    if re.search("(?i)encrypted|password", cause):
        return f"{file} is protected by a password.", "Unpack or save it without one."
    if isinstance(error, ImportError | NotImplementedError) or _UNSUPPORTED.search(cause):
        return (
            f"{file} uses something that the installed libraries cannot read ({cause}).",
            "Update them, or unpack or save the file in another way.",
        )
    return f"{file} is damaged or cut short ({cause}).", "Copy or export it again."


def outdated_libraries() -> list[str]:
    """The requirements that an installed library fails, quoted for any shell."""
    old = []
    with suppress(metadata.PackageNotFoundError):
        for needed in map(Requirement, metadata.requires("napari-pcm") or ()):
            with suppress(metadata.PackageNotFoundError):
                if not needed.specifier.contains(metadata.version(needed.name), prereleases=True):
                    old.append(f'"{needed.name}{needed.specifier}"')
    return list(dict.fromkeys(old))
