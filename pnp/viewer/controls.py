"""A widget for a declared field, by its type."""

import math
from collections.abc import Callable
from typing import Any

import yaml
from pydantic import PydanticUserError
from qtpy import QtCore, QtWidgets

from ..core.errors import PnpError
from ..language.document import parse
from .choices import Control

# A factor's slider runs from 1/8 to 8 times, in so many steps for each doubling.
_STEPS, _DOUBLINGS = 8, 3


def widget_for(control: Control, changed: Callable[[Any], None]) -> Any:
    kinds = _kinds(control)
    words = [word for kind in kinds for word in kind.get("enum", [kind["const"]] if "const" in kind else [])]
    types = {kind.get("type") for kind in kinds} - {"null"}
    if types == {"boolean"}:
        box = QtWidgets.QCheckBox()
        box.setChecked(bool(control.value))
        box.toggled.connect(changed)
        return box
    if words and all("enum" in kind or "const" in kind or kind.get("type") == "null" for kind in kinds):
        menu, values = QtWidgets.QComboBox(), [None] * (control.key.default is None) + words
        menu.addItems([str(one or "") for one in values])
        menu.setCurrentIndex(values.index(control.value))
        menu.currentIndexChanged.connect(lambda index: changed(values[index]))
        return menu
    return Factor(control, changed) if types == {"number"} and control.key.default == 1 else Text(control, changed)


def _kinds(control: Control) -> list[dict[str, Any]]:
    try:
        schema = control.key.adapter.json_schema()["prefixItems"][0]
    except PydanticUserError:  # A plug-in's own type.
        return [{}]
    return schema.get("anyOf", [schema])


class Text(QtWidgets.QLineEdit):
    """Any value, as a recipe would have it. Empty leaves it to its default."""

    def __init__(self, control: Control, changed: Callable[[Any], None]) -> None:
        value = control.value.tolist() if hasattr(control.value, "tolist") else control.value
        is_plain = isinstance(value, str | int | float | None)
        super().__init__(
            ""
            if value is None
            else str(value)
            if is_plain
            else yaml.safe_dump(list(value), default_flow_style=True).strip()
        )
        self.setPlaceholderText("needed" if control.key.required else "default")
        self._last, self._changed = self.text(), changed
        self.editingFinished.connect(self.commit)

    def commit(self) -> None:
        if (text := self.text()) != self._last:
            self._last = text
            try:
                value = parse(text, "the value").data
            except PnpError:
                value = text
            self._changed(value)


class Factor(QtWidgets.QWidget):
    """A number around 1, with a logarithmic slider."""

    def __init__(self, control: Control, changed: Callable[[Any], None]) -> None:
        super().__init__()
        self.text, self.slider = Text(control, changed), QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal)
        self.slider.setRange(-_STEPS * _DOUBLINGS, _STEPS * _DOUBLINGS)
        self.slider.setValue(round(_STEPS * math.log2(control.value or 1)))
        self.slider.valueChanged.connect(self._slid)
        self.text.setFixedWidth(56)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.slider)
        row.addWidget(self.text)

    def _slid(self, step: int) -> None:
        self.text.setText(f"{2 ** (step / _STEPS):.3g}")
        self.text.commit()
