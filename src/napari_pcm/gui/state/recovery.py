"""Unsaved work, put aside when the window closes and offered when it next opens."""

from __future__ import annotations

import logging
import os
import secrets
import shutil
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from platformdirs import user_data_path
from pydantic import BaseModel, ValidationError

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.base.text import counted
from napari_pcm.gui.state.cells import Cells
from napari_pcm.gui.state.runs import Run
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.state.strokes import Strokes
from napari_pcm.gui.state.teaching import Teaching
from napari_pcm.reading.options import ReadOptions
from napari_pcm.storage.encoding import read_data, read_model, write_data, write_model
from napari_pcm.storage.result_tables import FORMAT_VERSION

VARIABLE, OFF = "NAPARI_PCM_RECOVERY", "off"
LABEL = "label.json"
"""Written last, so that a folder without one was cut short."""
MOST_KEPT = 10
ORIGIN = ("options", "paths", "drawn_on", "format", "columns", "named")


class Label(BaseModel):
    when: datetime
    what: str
    format_version: int


@dataclass(frozen=True)
class KeptCells:
    as_read: Cohort
    window: tuple[float, float, float, float] | None
    lineage: int
    options: ReadOptions
    paths: tuple[Path, ...]
    drawn_on: bool
    format: str
    columns: dict[str, str | None]
    named: dict[str, str]


@dataclass(frozen=True)
class KeptRun:
    cells: int
    title: str
    is_taught: bool
    saved_options: ReadOptions | None
    strokes: Strokes | None
    """Those that its map does not follow yet."""


@dataclass(frozen=True)
class Kept:
    cells: tuple[KeptCells, ...]
    """The first were on the bench."""
    runs: tuple[KeptRun, ...]
    chosen: int | None
    settings: Settings
    given_names: tuple[str, ...]
    strokes: Strokes | None
    """Painted before there was any run."""


@dataclass(frozen=True)
class Recovered:
    cells: Cells
    runs: list[Run]
    kept: Kept


class Keeper:
    """Keeps one window's work in a folder of its own, unless the user turned that off."""

    def __init__(self, teaching: Teaching) -> None:
        self.teaching, root = teaching, _root()
        self._folder = root and root / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(4)}"
        self.recovered: list[Path] = []
        """They stay on disk until this window has closed in good order."""

    @property
    def has_kept(self) -> bool:
        return self._folder is not None and self._folder.exists()

    def keep(self) -> None:
        if self._folder is None:
            return
        discard(self._folder)
        try:
            _write(self.teaching.session, self.teaching.strokes_without_a_run, self._folder)
        except OSError as error:
            discard(self._folder)
            logging.getLogger("napari_pcm").error("Unsaved work could not be kept: %s", error)
            return
        for folder in self.recovered:
            discard(folder)
        for folder in list(offers())[MOST_KEPT:]:
            discard(folder)


def offers() -> dict[Path, Label]:
    """The newest first."""
    found, root = {}, _root()
    for path in root.glob(f"*/{LABEL}") if root else ():
        try:
            found[path.parent] = Label.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            continue
    return dict(sorted(found.items(), key=lambda offer: offer[1].when, reverse=True))


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _write(session: Session, strokes: Strokes | None, folder: Path) -> None:
    """Nothing, if all is saved. `strokes` are those that have no run."""
    runs, bench = [run for run in session.runs if not run.is_saved], session.cells
    if bench is None:
        return
    edited = bench.is_edited and not any(run.cells.cohort is bench.cohort for run in session.runs)
    if not (runs or edited or strokes):
        return
    cells = list(dict.fromkeys([bench, *(run.cells for run in runs)]))
    lineages = [own.lineage for own in cells]
    kept = Kept(
        cells=tuple(
            KeptCells(
                session.picture_of(own).applied_to(own.as_read),
                own.window,
                lineages.index(own.lineage),
                *(getattr(own, name) for name in ORIGIN),
            )
            for own in cells
        ),
        runs=tuple(_kept_run(run, cells.index(run.cells)) for run in runs),
        chosen=runs.index(session.run) if session.run in runs else None,
        settings=session.settings,
        given_names=tuple(sorted(session.given_names)),
        strokes=strokes and replace(strokes, start=None, own_start=False),
    )
    folder.mkdir(parents=True, mode=0o700)
    write_data(kept, *_files(folder, "bench"))
    for number, run in enumerate(runs):
        cohort = session.picture_of(run.cells).applied_to(run.fit.cohort)
        write_model(replace(run.fit, cohort=cohort), *_files(folder, f"run-{number}"))
    parts = [counted(len(runs), "run")] * bool(runs) + ["strokes"] * bool(strokes)
    what = " and ".join(parts or ["cell types or outlines"])
    names = dict.fromkeys(own.name for own in [run.cells for run in runs] or [bench])
    label = Label(
        when=datetime.now(), what=f"{what} of {', '.join(names)}", format_version=FORMAT_VERSION
    )
    (folder / LABEL).write_text(label.model_dump_json(), encoding="utf-8")


def load(folder: Path, monitor: Monitor) -> Recovered:
    try:
        version = Label.model_validate_json((folder / LABEL).read_bytes()).format_version
        kept = read_data(Kept, *_files(folder, "bench"))
        fits = [read_model(*_files(folder, f"run-{n}"), version) for n in range(len(kept.runs))]
    except MemoryError:
        raise
    except Exception as error:  # Damage can surface as nearly any error of json, zip or NumPy.
        raise InputError(
            f"The work kept in {folder} cannot be read ({str(error)[:120]}). If a newer "
            "napari-pcm kept it, recover it with that one. Otherwise discard it."
        ) from error
    lineages, cells = [object() for _ in kept.cells], []
    for own in kept.cells:
        origin = {name: getattr(own, name) for name in ORIGIN} | {"lineage": lineages[own.lineage]}
        cells.append(Cells.of(own.as_read, own.window, monitor, **origin))
    runs = []
    for own_run, fit in zip(kept.runs, fits, strict=True):
        run = Run(fit, cells[own_run.cells], own_run.title, is_taught=own_run.is_taught)
        run.saved_options = own_run.saved_options
        if own_run.strokes is not None:
            before = Strokes.on(fit)
            run.history = [(before, fit), (before.repainted_as(own_run.strokes), None)]
        runs.append(run)
    return Recovered(cells[0], runs, kept)


def _kept_run(run: Run, cells: int) -> KeptRun:
    pending = run.pending_strokes
    strokes = pending and replace(pending, start=None)
    return KeptRun(cells, run.title, run.is_taught, run.saved_options, strokes)


def _files(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.json", folder / f"{name}.npz"


def _root() -> Path | None:
    chosen = os.environ.get(VARIABLE)
    if chosen == OFF:
        return None
    return Path(chosen) if chosen else user_data_path("napari-pcm", appauthor=False) / "unsaved"
