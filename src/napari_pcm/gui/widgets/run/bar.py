"""Under every page: messages, progress, Run and Cancel."""

from __future__ import annotations

import time

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressBar, QSizePolicy, QWidget
from superqt import QElidingLabel

from napari_pcm import pipeline
from napari_pcm.gui.jobs import Job
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.widgets.common.parts import Note, after_a_pause, button, explain, row, stack

LONGEST_MESSAGE = 420
COMPILING = "Compiling, once after installing"


class RunBar(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.session, self.jobs = controller.session, controller.jobs
        self._must_compile = not pipeline.kernels_are_cached()
        self.message = Note()
        # A change clears the message, unless both came in the same turn of Qt's event loop.
        self._just_said = after_a_pause(self, 0, lambda: None)
        self.stage = QElidingLabel()
        self.stage.setTextFormat(Qt.TextFormat.PlainText)
        self.stage.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        self.run_button = button("Run", "Find the regimes, in all images at once.", controller.run)
        self.run_button.setObjectName("run")
        self.cancel_button = button("Cancel", "Stop. Earlier results stay.", controller.cancel)
        self.cancel_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        stack(self, self.message, self.stage, self.bar, row(self.run_button, self.cancel_button))
        self.session.said.connect(self._say)
        self.session.settings_changed.connect(self._name_button)
        for signal in (
            self.session.cells_changed,
            self.session.image_changed,
            self.session.picture_changed,
            self.session.settings_changed,
            self.session.style_changed,
        ):
            signal.connect(self.expire, priority=Order.CLEAR_MESSAGE)
        self.jobs.ticked.connect(self._follow)
        self._name_button()
        self._follow()

    def expire(self) -> None:
        """Clear the last message, as the user has moved on."""
        if not self._just_said.isActive():
            self.message.say("")

    def keep_message(self) -> None:
        """Keep `expire` from clearing the message until control returns to Qt."""
        self._just_said.start()

    def _say(self, text: str, error: bool) -> None:
        self.keep_message()
        cut = text if len(text) <= LONGEST_MESSAGE else f"{text[:200]} … {text[-200:]}"
        self.message.say(cut, "error" if error else "info")
        explain(self.message, text)

    def _name_button(self) -> None:
        regimes = self.session.settings.regimes
        self.run_button.setText(f"Run: find {'the' if regimes == 'auto' else regimes} regimes")

    def _follow(self) -> None:
        active = self.jobs.active
        job = active.get("run") or next((job for job in active.values() if job.label), None)
        compiling = self._must_compile and "warm" in active
        self.run_button.setEnabled(self.session.cells is not None and "cells" not in active)
        self.cancel_button.setEnabled(bool(self.jobs.stoppable))
        # The two rows stay, so that the page above does not jump about.
        self._set_progress(0 if job is None else round(100 * job.progress.fraction))
        if compiling and (job is None or "run" in active):
            text = f"{COMPILING}…"
        else:
            text = "" if job is None else job.progress.stage + time_left(job)
        if text != self.stage.text():
            self.stage.setText(text)

    def _set_progress(self, percent: int) -> None:
        """`setValue` alone paints the whole window there and then, the canvas included."""
        if percent != self.bar.value():
            self.bar.setUpdatesEnabled(False)
            self.bar.setValue(percent)
            self.bar.setUpdatesEnabled(True)


def time_left(job: Job) -> str:
    """At the pace of the whole job so far, or of its present stage once that has shown one."""
    now, done, (since, done_then) = time.monotonic(), job.progress.fraction, job.stage_began
    spent = now - job.began
    if spent < 1 or done < 0.15:
        return "…"
    settled = now - since > 3 and done > done_then
    seconds = (1 - done) * ((now - since) / (done - done_then) if settled else spent / done)
    amount = f"{seconds / 60:.0f} min" if seconds > 90 else f"{max(seconds, 1):.0f} s"
    return f" · about {amount} left"
