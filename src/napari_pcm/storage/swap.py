"""Replace a set of files in a folder, all or none, and touch nothing else in it.

A new folder is built beside its place and renamed into it. An existing folder stays where it is,
since it may be a mount point or someone's working directory, or hold their files. The new files
are built in a hidden folder inside it, and then only renames follow:

1. the old files move to LEAVING, which is then renamed EARLIER;
2. the new files move in;
3. EARLIER is discarded. Until this step, the old files are the folder's contents.
"""

from __future__ import annotations

import os
import secrets
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from napari_pcm.base.errors import InputError

HIDDEN = ".napari-pcm-"
LEAVING = HIDDEN + "leaving"
EARLIER = HIDDEN + "earlier"
INCOMING = HIDDEN + "incoming"
"""A file that lists what step 2 brings, so that it can be undone."""


def locate(folder: Path, name: str) -> Path:
    """Where a file of the last whole save is, even if a later save was killed midway."""
    if (folder / EARLIER).is_dir():
        return folder / EARLIER / name
    return folder / LEAVING / name if (folder / LEAVING / name).exists() else folder / name


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder on the same disk, removed afterwards. It clears up after killed saves."""
    prefix = f"{HIDDEN}saving-{zlib.crc32(os.fsencode(folder.name)):08x}-"
    home = folder if folder.is_dir() else folder.parent
    home.mkdir(parents=True, exist_ok=True)
    for stale in [*folder.parent.glob(prefix + "*"), *folder.glob(prefix + "*")]:
        with suppress(OSError):
            shutil.rmtree(stale.rename(stale.with_name(prefix + secrets.token_hex(4))))
    stage = home / (prefix + secrets.token_hex(4))
    stage.mkdir()
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A place to write one file or folder, which takes the name `path` once it is complete."""
    # Not tempfile's: on Windows, what is made in its folders stays private after a move.
    stage = path.with_name(f"{HIDDEN}draft-{secrets.token_hex(4)}")
    try:
        stage.mkdir(parents=True)
        yield stage / path.name
        (stage / path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror or error}).", "Choose another place."
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def commit(stage: Path, folder: Path, new: Sequence[str], old: Sequence[str]) -> None:
    """Swap `old` for `new`.

    The last file of each list marks its set as complete, so it leaves first and arrives last.
    """
    for name in new:
        with (stage / name).open("r+b") as file:
            os.fsync(file.fileno())
    if stage.parent != folder:
        stage.rename(folder)
        return
    for name in set(new) - set(old):
        _set_aside(folder / name)
    (folder / LEAVING).mkdir()
    try:
        (folder / LEAVING / INCOMING).write_text("\n".join(new), encoding="utf-8")
        for name in reversed(old):
            if (folder / name).exists():
                (folder / name).rename(folder / LEAVING / name)
        (folder / LEAVING).rename(folder / EARLIER)
        for name in new:
            (stage / name).rename(folder / name)
        (folder / EARLIER).rename(stage / EARLIER)
    except BaseException:
        with suppress(OSError):
            undo(folder)
        raise


def undo(folder: Path) -> None:
    """Put back the files of a swap that did not finish. It is safe to interrupt and repeat."""
    if (folder / EARLIER).is_dir():
        incoming = (folder / EARLIER / INCOMING).read_text(encoding="utf-8").split()
        for name in reversed(incoming):
            (folder / Path(name).name).unlink(missing_ok=True)
        (folder / EARLIER).rename(folder / LEAVING)
    if (folder / LEAVING).is_dir():
        (folder / LEAVING / INCOMING).unlink(missing_ok=True)
        for path in sorted((folder / LEAVING).iterdir()):
            path.replace(folder / path.name)
        (folder / LEAVING).rmdir()


def _set_aside(path: Path) -> None:
    """Keep someone else's file whose name is now needed."""
    if os.path.lexists(path):
        names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
        path.rename(next(name for name in names if not os.path.lexists(name)))
