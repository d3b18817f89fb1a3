"""Which files a list of paths stands for, and how to open each, packed or not."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from napari_pcm.base.errors import Cancelled, InputError
from napari_pcm.base.text import natural_order

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

TABLE_SUFFIXES = (
    ".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".parquet", ".pq", ".h5ad", ".geojson",
)  # fmt: skip
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
CELL_SUFFIXES = (*TABLE_SUFFIXES, *COMPRESSED_SUFFIXES, ".zip")
TIFF_SUFFIXES = (".tif", ".tiff", ".qptiff", ".btf", ".tf8")
PICTURE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg")
MAX_FILES = 200_000

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip archive."""

    path: Path
    member: str | None = None
    named: bool = True
    """Whether the user named it; otherwise it was found in a folder or an archive."""

    def __str__(self) -> str:
        return str(self.location)

    @property
    def location(self) -> Path:
        return self.path if self.member is None else self.path / self.member.lstrip("/")

    @property
    def suffix(self) -> str:
        return _unpacked(self.location.name).suffix.lower()

    @property
    def stem(self) -> str:
        return _unpacked(self.location.name).stem

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            if self.member is not None:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(self.member))
            start = stream.read(8)
            stream.seek(0)
            for magic, decompress in _DECOMPRESSORS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(decompress(stream))
            yield stream


@contextmanager
def reading(file: object) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, Cancelled, MemoryError):
        raise
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(
            f"{file} cannot be opened ({error.strerror}). Check its path and permissions."
        ) from None
    except Exception as error:
        cause = str(error).partition("\n")[0][:160] or type(error).__name__
        raise InputError(
            f"{file} is damaged or cut short ({cause}). Copy or export it again."
        ) from error


def as_list(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))


def find_files(paths: Paths) -> tuple[list[Source], list[Path]]:
    """The tables and the pictures, in the order given. A folder's files are sorted by name."""
    tables: dict[tuple[str, str | None], Source] = {}
    pictures = []
    for given in as_list(paths):
        with reading(given):
            for source in _expand(given.expanduser()):
                if source.suffix in PICTURE_SUFFIXES and source.member is None:
                    pictures.append(source.path)
                else:
                    tables.setdefault((os.path.realpath(source.path), source.member), source)
    return list(tables.values()), pictures


def _expand(path: Path) -> Iterator[Source]:
    if path.is_dir():
        for file in _walk(path):
            if _unpacked(file.name).suffix.lower() in TABLE_SUFFIXES + PICTURE_SUFFIXES:
                yield Source(file, named=False)
            elif file.suffix.lower() == ".zip" and ".zarr" not in file.name:
                yield from _members(file)
    elif path.is_file() and path.suffix.lower() == ".zip":
        members = _members(path)
        yield from [Source(path, members[0].member)] if len(members) == 1 else members
    elif path.is_file():
        yield Source(path)
    elif path.exists():
        raise InputError(f"{path} is not an ordinary file. Save the table to a file first.")
    else:
        archive = next((p for p in path.parents if p.suffix.lower() == ".zip"), None)
        if archive is None or not archive.is_file():
            raise InputError(f"{path} does not exist. Check the path.")
        yield Source(archive, path.relative_to(archive).as_posix())


def _walk(folder: Path) -> list[Path]:
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _hidden(name) and not name.endswith(".zarr")]
        if {"summary.json", "regimes.csv", "cells.csv"} <= set(names):
            continue  # A result folder repeats the cells of its input.
        files += [Path(parent, name) for name in names if not _hidden(name)]
        if len(files) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES:,} files. Name a smaller folder.")
    return sorted((f for f in files if f.is_file()), key=lambda file: natural_order(str(file)))


def _members(path: Path) -> list[Source]:
    with reading(path), zipfile.ZipFile(path) as archive:
        names = sorted(archive.namelist(), key=natural_order)
    return [
        Source(path, name, named=False)
        for name in names
        if _unpacked(name).suffix.lower() in TABLE_SUFFIXES
        and not any(map(_hidden, PurePosixPath(name).parts))
    ]


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _unpacked(name: str) -> PurePosixPath:
    return PurePosixPath(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", name))
