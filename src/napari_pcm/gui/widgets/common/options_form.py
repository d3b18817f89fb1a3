"""Controls and tooltips built from the fields of `Settings` or `ReadOptions`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from magicgui import widgets
from pydantic import BaseModel
from qtpy.QtWidgets import QWidget

from napari_pcm.gui.state.wording import LABELS, label_for
from napari_pcm.gui.widgets.common.parts import explain, labelled

AUTOMATIC = "automatic"
SPELLED = {"um": "µm", "px": "pixels"}


@cache
def _schemas(kind: type[BaseModel]) -> dict[str, Any]:
    return kind.model_json_schema()["properties"]


def help_for(kind: type[BaseModel], name: str) -> str:
    return kind.model_fields[name].description or ""


class OptionsForm(QWidget):
    """Passes on what was entered; the options' own validation judges it."""

    def __init__(
        self,
        kind: type[BaseModel],
        names: Iterable[str],
        change: Callable[..., object],
        above: dict[str, QWidget] | None = None,
        labels: Mapping[str, str] = LABELS,
    ) -> None:
        """`above` are other labelled controls, to line up with these."""
        super().__init__()
        self._change, self._schemas = change, _schemas(kind)
        self._shown: dict[str, Any] = {}
        self.controls = {name: self._control(name) for name in names}
        for name, control in self.controls.items():
            explain(control.native, help_for(kind, name))
        rows = {label_for(name, labels): control.native for name, control in self.controls.items()}
        labelled((above or {}) | rows, self)

    def display(self, options: BaseModel) -> None:
        for name, control in self.controls.items():
            value = getattr(options, name)
            if isinstance(control, widgets.LineEdit | widgets.FileEdit):
                value = _as_text(value)
            if name not in self._shown or value != self._shown[name]:
                self._shown[name] = value
                field = control.line_edit if isinstance(control, widgets.FileEdit) else control
                with control.changed.blocked(), field.changed.blocked():
                    field.value = value

    def _control(self, name: str) -> Any:
        schema = self._schemas[name]
        forms = schema.get("anyOf", [schema])
        form, optional = forms[0], forms[-1].get("type") == "null"
        control: Any
        if "enum" in form or (form["type"] == "boolean" and optional):
            choices = [(SPELLED.get(v, v), v) for v in form.get("enum", ())] or [
                ("yes", True),
                ("no", False),
            ]
            control = widgets.ComboBox(choices=[(AUTOMATIC, None)] * optional + choices)
        elif form["type"] == "boolean":
            control = widgets.CheckBox()
        elif form["type"] == "integer" and not optional and "maximum" in form:
            control = widgets.SpinBox(min=form["minimum"], max=form["maximum"])
            control.native.setKeyboardTracking(False)
        elif form.get("format") == "path":
            control = widgets.FileEdit()
            control.choose_btn.text = "…"
            control.choose_btn.tooltip = "Choose the file."
            # After magicgui's listener, which opens the dialog and fills in the path.
            control.choose_btn.changed.connect(partial(self._typed, name), priority=-1, max_args=0)
            control.line_edit.native.editingFinished.connect(partial(self._typed, name))
            return control
        else:
            control = widgets.LineEdit()
            control.native.setPlaceholderText(AUTOMATIC)
            control.native.editingFinished.connect(partial(self._typed, name))
            return control
        control.changed.connect(partial(self._chosen, name))
        return control

    def _chosen(self, name: str, value: Any) -> None:
        self._shown[name] = value
        self._change(**{name: value})

    def _typed(self, name: str) -> None:
        control, schema = self.controls[name], self._schemas[name]
        text = getattr(control, "line_edit", control).value.strip()
        if text == self._shown.get(name, ""):
            return
        self._shown[name] = text
        value: Any = text or schema.get("default")
        form = schema.get("anyOf", [schema])[0]
        if text and form["type"] == "array":
            # A pair such as rows and columns may be typed 10x12.
            parts = (text.replace("x", ",") if form.get("maxItems") == 2 else text).split(",")
            value = tuple(part.strip() for part in parts)
        elif text and form.get("format") == "path":
            value = Path(text).expanduser().absolute()
        self._change(**{name: value})


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
