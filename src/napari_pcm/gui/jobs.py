"""Work in background threads. The GUI thread polls them, so they never touch a widget."""

from __future__ import annotations

import atexit
import gc
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakSet, WeakValueDictionary

from qtpy.QtCore import QObject, QTimer, Signal

from napari_pcm.base.errors import Cancelled
from napari_pcm.base.progress import Monitor, Progress

T = TypeVar("T")
EAGER_LANES = ("run",)
"""A new run starts at once, whatever a cancelled one is still doing."""
POLL_MS = 20
SWITCH_SECONDS = 0.0005
"""Each call into Qt gives up the GIL, and by default waits 5 ms to get it back from a worker."""
EXIT_WAIT = 30
"""Seconds. Compiling and saving cannot be interrupted, and must not be torn down half-way."""


class _ProcessSetting:
    """A change to the whole process, which lasts while any window needs it."""

    def __init__(self, change: Callable[[], Callable[[], None]]) -> None:
        """`change` returns the call that undoes it."""
        self._change = change
        self._undo: Callable[[], None] | None = None
        self._holders: WeakSet[Jobs] = WeakSet()

    def hold(self, holder: Jobs) -> None:
        self._holders.add(holder)
        self._undo = self._undo or self._change()

    def release(self, holder: Jobs) -> None:
        self._holders.discard(holder)
        if self._undo is not None and not self._holders:
            self._undo()
            self._undo = None


def _switch_quickly() -> Callable[[], None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, SWITCH_SECONDS))
    quick = sys.getswitchinterval()

    def undo() -> None:
        if sys.getswitchinterval() == quick:  # Otherwise someone else has set it since.
            sys.setswitchinterval(usual)

    return undo


_quick_switching = _ProcessSetting(_switch_quickly)
_frozen_libraries = _ProcessSetting(lambda: gc.unfreeze)


class Job(threading.Thread):
    def __init__(
        self,
        work: Callable[[Monitor], Any],
        done: Callable[[Any], None],
        failed: Callable[[BaseException], None],
        label: str,
        stoppable: bool,
    ) -> None:
        super().__init__(daemon=True, name="napari-pcm")
        self.work, self.done, self.failed, self.label = work, done, failed, label
        self.stoppable = stoppable
        self.progress = Progress(label, 0.0)
        self.preview: Any = None
        self.began = time.monotonic()
        self.stage_began = (self.began, 0.0)
        self.cancelled = False
        self.waits_for: Job | None = None
        self.value: Any = None
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            if self.waits_for is not None:
                self.waits_for.join()
                self.waits_for = None
            monitor = Monitor(self._record, self._should_stop)
            monitor.check()
            self.value = self.work(monitor)
        except BaseException as error:
            self.error = error

    def _should_stop(self) -> bool:
        return self.cancelled or not threading.main_thread().is_alive()

    def _record(self, progress: Progress) -> None:
        if progress.stage != self.progress.stage:
            self.stage_began = (time.monotonic(), progress.fraction)
        self.progress = progress
        if progress.preview is not None:
            self.preview = progress.preview


class Jobs(QObject):
    """Runs jobs in named lanes, such as 'cells' or 'run', with one job in each lane at a time.

    A new job cancels the old one in its lane, whose result is then never delivered. It also waits
    for that one to end: a slider would otherwise start dozens of large jobs at once.
    """

    ticked = Signal()

    def __init__(self, failed: Callable[[BaseException], None]) -> None:
        super().__init__()
        self.active: dict[str, Job] = {}
        self._latest: WeakValueDictionary[str, Job] = WeakValueDictionary()
        self._failed = failed
        self._closed = False
        self._timer = QTimer(self)
        self._timer.setInterval(POLL_MS)
        self._timer.timeout.connect(self._poll)

    def start(
        self,
        lane: str,
        work: Callable[[Monitor], T],
        done: Callable[[T], None],
        label: str = "",
        failed: Callable[[BaseException], None] | None = None,
        stoppable: bool = True,
    ) -> None:
        """A job with a label shows in the progress bar, and Cancel ends it if it is stoppable."""
        if self._closed:
            return
        self.cancel(lane)
        self.active[lane] = job = Job(work, done, failed or self._failed, label, stoppable)
        if lane not in EAGER_LANES:
            job.waits_for, self._latest[lane] = self._latest.get(lane), job
        _quick_switching.hold(self)
        job.start()
        self._timer.start()
        if label:
            self.ticked.emit()

    def in_steps(self, lane: str, *steps: Callable[[], object]) -> None:
        """Spread work that needs the GUI thread over several ticks, so that input gets through."""

        def advance(_: None) -> None:
            self.in_steps(lane, *steps[1:])
            steps[0]()

        if steps:
            self.start(lane, lambda _: None, advance)

    def cancel(self, *lanes: str) -> None:
        for lane in lanes:
            if job := self.active.pop(lane, None):
                job.cancelled = True

    @property
    def stoppable(self) -> list[str]:
        return [lane for lane, job in self.active.items() if job.label and job.stoppable]

    def freeze_the_libraries(self) -> None:
        """Hide the libraries' half a million objects from the garbage collector.

        A full collection would walk them all, and stall the window for 0.3 s.
        Frozen objects are not collected until the last window closes, so call this only while no
        data are open.
        """
        if not self._closed:
            _frozen_libraries.hold(self)
            gc.freeze()

    def close(self) -> None:
        self._closed = True
        self.cancel(*self.active)
        _quick_switching.release(self)
        _frozen_libraries.release(self)

    def _poll(self) -> None:
        # One delivery for each tick, so that the window is redrawn in between.
        lane = next((lane for lane, job in self.active.items() if not job.is_alive()), None)
        if lane is not None:
            self._deliver(self.active.pop(lane))
        if not self.active:
            self._timer.stop()
            _quick_switching.release(self)
        if not self._closed:
            self.ticked.emit()

    def _deliver(self, job: Job) -> None:
        try:
            if job.error is None:
                job.done(job.value)
            elif not isinstance(job.error, Cancelled):
                job.failed(job.error)
        except Exception as error:
            self._failed(error)


def running_jobs() -> list[Job]:
    """Every job whose thread is alive, cancelled ones included."""
    return [thread for thread in threading.enumerate() if isinstance(thread, Job)]


@atexit.register
def _let_threads_end() -> None:
    for job in running_jobs():
        job.join(EXIT_WAIT)
