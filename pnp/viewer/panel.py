"""The panel."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy import QtCore, QtWidgets

from ..api.recipe import Recipe
from ..core.errors import PnpError
from ..core.part import keys_of
from ..core.registry import registered
from ..files import write_image
from ..language.spec import shipped_recipes
from ..report import findings_in_words
from ..restoration.result import Result
from .canvas import VIEWS, Canvas
from .choices import Choices
from .controls import widget_for
from .preview import Preview, Previewer
from .worker import Worker

# In milliseconds: how long the view or a control must rest before the work begins.
_REST = 30


class Panel(QtWidgets.QWidget):
    def __init__(self, napari_viewer: Any, recipe: str = "denoise") -> None:
        super().__init__()
        self.canvas, self.choices, self.worker = Canvas(napari_viewer), Choices(recipe), Worker()
        self.preview: Preview | None = None
        self.controls: dict[str, Any] = {}
        self._previewer: Previewer | None = None
        self._asked, self._strokes, self._is_writing = "", 0, False
        self._timer = QtCore.QTimer(self, singleShot=True, interval=_REST)
        self._timer.timeout.connect(self._refresh)
        self._lay_out()
        self._show_controls()
        layers, camera = napari_viewer.layers, napari_viewer.camera
        for event in layers.events.inserted, layers.events.removed, layers.selection.events.active:
            event.connect(self._later)
        for event in camera.events.center, camera.events.zoom, napari_viewer.dims.events.current_step:
            event.connect(self._later)
        self._later()

    def _lay_out(self) -> None:
        self.recipes, self.views, self.new_prior = (QtWidgets.QComboBox() for _ in range(3))
        self.recipes.addItems(list(dict.fromkeys([self.choices.recipe, *shipped_recipes()])))
        self.recipes.currentTextChanged.connect(self.choose_recipe)
        self.views.addItems(VIEWS)
        self.views.currentTextChanged.connect(self._flip)
        self.new_prior.addItems(["Add a prior…", *registered("prior")])
        self.new_prior.textActivated.connect(self._add_prior)
        self.fast = QtWidgets.QCheckBox("fast")
        self.fast.toggled.connect(lambda on: self._change(partial(setattr, self.choices, "fast", on)))
        self._form, self.bar = QtWidgets.QScrollArea(widgetResizable=True), QtWidgets.QProgressBar()
        self.worker.progressed.connect(lambda share: self.bar.setValue(round(100 * share)))
        # Plain text, since messages hold the user's own file names.
        self.said, self.command = (QtWidgets.QPlainTextEdit(readOnly=True) for _ in range(2))
        self.said.setMaximumHeight(90)
        self.command.setMaximumHeight(60)
        rows: list[list[QtWidgets.QWidget]] = [
            [self.recipes, _button("Open recipe…", self._open_recipe), self.fast],
            [self._form],
            [self.new_prior, _button("Paint holes", self.paint_holes)],
            [QtWidgets.QLabel("Show"), self.views, self.bar],
            [self.said],
            [
                _button("Restore file…", self._restore_file),
                _button("Cancel", self.cancel),
                _button("Save recipe…", self._save),
            ],
            [self.command],
        ]
        column = QtWidgets.QVBoxLayout(self)
        for widgets in rows:
            column.addLayout(row := QtWidgets.QHBoxLayout(), stretch=widgets == [self._form])
            for widget in widgets:
                row.addWidget(widget)

    def _show_controls(self) -> None:
        form, self.controls = QtWidgets.QFormLayout(page := QtWidgets.QWidget()), {}
        for title, place, controls in self.choices.sections():
            heading = QtWidgets.QLabel(title, textFormat=QtCore.Qt.TextFormat.PlainText)
            heading.setStyleSheet("font-weight: bold")
            remove = partial(self._change, partial(self.choices.remove_prior, place or 0), rebuild=True)
            form.addRow(heading, *([] if place is None else [_button("Remove", remove)]))
            for control in controls:
                self.controls[control.path] = widget = widget_for(control, partial(self.set, control.path))
                form.addRow(control.key.name.replace("_", " "), widget)
        # The button that asked for this lies on the old page.
        if old := self._form.takeWidget():
            old.deleteLater()
        self._form.setWidget(page)

    def set(self, path: str, value: Any) -> None:
        self._change(partial(self.choices.set, path, value))

    def choose_recipe(self, name: str) -> None:
        def choose() -> None:
            (chosen := Choices(name, fast=self.choices.fast)).spec()
            self.choices = chosen

        self._change(choose, rebuild=True)

    def _add_prior(self, name: str) -> None:
        self.new_prior.setCurrentIndex(0)
        if name in (priors := registered("prior")):
            files = [key for key in keys_of(priors[name]).values() if key.required and key.file]
            keys = {key.name: QtWidgets.QFileDialog.getOpenFileName(self, f"{name}: {key.name}")[0] for key in files}
            self._change(partial(self.choices.add_prior, name, **keys), rebuild=True)

    def _change(self, change: Callable[[], object], rebuild: bool = False) -> None:
        try:
            change()
            if rebuild:
                self._show_controls()
        except PnpError as error:
            return self.said.setPlainText(f"error: {error}")
        self._asked = ""
        self._later()

    def paint_holes(self) -> None:
        if self.canvas.input is not None:
            self.canvas.holes_to_paint().events.paint.connect(self._painted)

    def _painted(self, _: object = None) -> None:
        self._strokes += 1
        self._later()

    def _later(self, _: object = None) -> None:
        self._timer.start()

    @property
    def is_idle(self) -> bool:
        return not (self._timer.isActive() or self.worker.is_busy)

    def _refresh(self) -> None:
        try:
            if (picture := self.canvas.take_input()) is not None:
                self._previewer, self._asked = Previewer(picture), ""
        except PnpError as error:
            self._previewer = None
            return self.said.setPlainText(f"error: {error}")
        if self.canvas.input is None or self._previewer is None or self._is_writing:
            return
        (place, box), holes, previewer = self.canvas.in_view(), self.canvas.painted, self._previewer
        stamp, wants_error = (self._strokes, holes is None), self.views.currentText() == "error"
        if (asked := repr((place, box, stamp, wants_error))) == self._asked:
            return
        self._asked, spec, began = asked, self.choices.spec(), time.perf_counter()
        keys = {
            "missing": holes,
            "fast": self.choices.fast,
            "samples": spec.options.samples or (8 if wants_error else None),
        }
        self._show_command(None)

        def work(progress: Callable[[float], None]) -> Preview:
            return previewer.restore(spec.filled(keys), place, box, stamp, lambda _, share, *__: progress(share))

        def done(preview: Preview | None, said: list[str]) -> None:
            self.preview = preview
            alone = ["The preview takes this plane alone. 'across' applies to the file."] * bool(spec.options.across)
            self._tell(preview.result if preview else None, said + alone, f"{time.perf_counter() - began:.2f} s")
            if preview is not None:
                self.canvas.show(preview, self.views.currentText())
            elif self.canvas.shown in self.canvas.viewer.layers:
                self.canvas.viewer.layers.remove(self.canvas.shown)

        self.worker.start(work, done)

    def _flip(self, view: str) -> None:
        if self.preview is not None:
            self.canvas.show(self.preview, view)
        self._later()

    def _tell(self, result: Result | None, said: list[str], ending: str) -> None:
        names = "noise", "data_range", "noise_kind", "jpeg_quality", "background", "misfit"
        splits = result.splits if result and result.splits[1:] else ()
        found = (
            [f"{findings_in_words(**{name: getattr(result, name) for name in names}, splits=splits)}; {ending}"]
            if result
            else []
        )  # type: ignore[misc]
        self.said.setPlainText("\n".join(found + said))
        self.bar.reset()

    def _holes_file(self, target: Path) -> Path | None:
        return None if self.canvas.painted is None else target.with_name(f"{target.name.partition('.')[0]}-holes.png")

    def _show_command(self, target: Path | None) -> None:
        source = self.canvas.source or "INPUT"
        target = target or Path(f"restored{Path(source).suffix or '.tif'}")
        self.command.setPlainText(self.choices.command(source, str(target), self._holes_file(target)))

    def restore_file(self, target: Path, overwrite: bool = False) -> None:
        """Painted holes are saved beside it, so that the command can name them."""
        if (source := self.canvas.input is not None and self.canvas.source) in (None, False):
            return self.said.setPlainText("error: this layer is no file of its own. Save it, and open that file.")
        recipe, holes, mask, fast = (
            Recipe(self.choices.spec()),
            self.canvas.painted,
            self._holes_file(target),
            self.choices.fast,
        )

        def work(progress: Callable[[float], None]) -> Result:
            if holes is not None and mask is not None:
                write_image(mask, holes.astype(np.uint8) * 255, overwrite=overwrite)
            return recipe.run_file(str(source), target, overwrite=overwrite, progress=progress, fast=fast, missing=mask)

        def done(result: Result | None, said: list[str]) -> None:
            self._is_writing = False
            self._tell(result, said, f"written to {target}")
            self._later()

        self._is_writing = True
        self._show_command(target)
        self.worker.start(work, done)

    def cancel(self) -> None:
        self.worker.cancel()
        self._is_writing = False
        self._tell(None, ["Cancelled."], "")

    def save_recipe(self, path: Path, overwrite: bool = False) -> None:
        try:
            Recipe(self.choices.spec()).save(path, overwrite=overwrite)
            self.said.setPlainText(f"Saved {path}." + " Run it with --fast." * self.choices.fast)
        except PnpError as error:
            self.said.setPlainText(f"error: {error}")

    def _restore_file(self) -> None:
        if name := QtWidgets.QFileDialog.getSaveFileName(self, "Restore the whole file into")[0]:
            self.restore_file(Path(name), overwrite=Path(name).exists())

    def _save(self) -> None:
        if name := QtWidgets.QFileDialog.getSaveFileName(self, "Save the recipe", "recipe.yaml", "*.yaml")[0]:
            self.save_recipe(Path(name), overwrite=True)

    def _open_recipe(self) -> None:
        if name := QtWidgets.QFileDialog.getOpenFileName(self, "Open a recipe", "", "*.yaml *.yml")[0]:
            self.recipes.addItem(name)
            self.recipes.setCurrentText(name)


def _button(text: str, pressed: Callable[[], object]) -> Any:
    button = QtWidgets.QPushButton(text)
    button.clicked.connect(lambda *_: pressed())
    return button
