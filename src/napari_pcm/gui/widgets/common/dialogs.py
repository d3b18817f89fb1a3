"""File dialogs. Each gives nothing when cancelled."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget


def files(parent: QWidget, title: str, suffixes: Iterable[str]) -> list[Path]:
    patterns = " ".join(f"*{suffix}" for suffix in sorted(suffixes))
    names, _ = QFileDialog.getOpenFileNames(parent, title, "", f"Known ({patterns});;All files (*)")
    return [Path(name) for name in names]


def folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title)
    return Path(name) if name else None


def target(parent: QWidget, title: str, name: str, suffixes: tuple[str, ...] = ()) -> Path | None:
    """A path to write. A name typed without a suffix gets that of the chosen kind."""
    kinds = {f"{suffix[1:].upper()} (*{suffix})": suffix for suffix in suffixes}
    chosen, kind = QFileDialog.getSaveFileName(parent, title, name, ";;".join(kinds))
    if not chosen:
        return None
    has_suffix = not suffixes or chosen.lower().endswith(suffixes)
    return Path(chosen if has_suffix else chosen + kinds.get(kind, suffixes[0]))
