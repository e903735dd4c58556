"""The dialog that reads an SSP library, previews it, and lets the user correct the reading."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import panel as pn

from starmix.errors import InputError
from starmix.libraries import installed
from starmix.libraries.importers import load_library
from starmix.libraries.importers.files import first_lines, list_files
from starmix.libraries.importers.layout import CHOICES, parse_ages
from starmix.libraries.library import Library
from starmix_explorer.plots.chart import ChartView
from starmix_explorer.plots.library import library_chart
from starmix_explorer.state import State
from starmix_explorer.state.jobs import Task
from starmix_explorer.uploads import Uploader
from starmix_explorer.widgets import Fold, JobBar, Text, button, controls, tip

AUTOMATIC = "automatic"
MENUS = {
    "arrangement": ("Arrangement", "How text files hold the models"),
    "wavelength_unit": ("Wavelength unit", "The unit of the wavelength column"),
    "flux_unit": ("Flux unit", "Flux per unit wavelength or per unit frequency"),
    "age_unit": ("Age unit", "The unit of ages in names, headings or columns"),
    "z_unit": ("Z unit", "A mass fraction, a multiple of the Sun's 0.02, or a logarithm"),
    "medium": ("Medium", "Vacuum wavelengths are converted to air"),
}
COLUMN = "A heading, or a number from 1"
FIELDS = {
    "wavelength_column": ("Wavelength column", COLUMN),
    "flux_column": ("Flux column", COLUMN),
    "age_column": ("Age column", COLUMN),
    "z_column": ("Z column", COLUMN),
    "pattern": ("File-name pattern", "Such as ssp_{z}_{age}.dat, where * stands for anything"),
    "ages": ("Ages, in order", "Of each file's columns or blocks, such as 0.1, 1, 10"),
    "z": ("Z of all files", "For files that do not state their metallicity"),
    "resolution": ("Resolution (Å)", "The FWHM of the models' lines, for velocity dispersions"),
}
ROWS = (
    ("arrangement", "pattern", "ages", "z"),
    ("wavelength_column", "flux_column", "age_column", "z_column"),
    ("wavelength_unit", "flux_unit", "age_unit", "z_unit"),
    ("medium", "resolution"),
)


class LibraryImporter(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._paths: list[Path] = []
        self._on_server = False
        self._library: Library | None = None
        self._named = ""  # the name last filled in for the user
        self._reading, self._storing = state.job("Reading the SSPs"), state.job("Storing them")
        self._settings = {
            key: pn.widgets.Select(
                label=label,
                options={AUTOMATIC: "", **{text: value for value, text in CHOICES[key].items()}},
                width=168,
            )
            for key, (label, _) in MENUS.items()
        } | {
            key: pn.widgets.TextInput(label=label, placeholder=AUTOMATIC, width=168)
            for key, (label, _) in FIELDS.items()
        }
        for key, widget in self._settings.items():
            tip(widget, (MENUS | FIELDS)[key][1]).param.watch(self._read, "value")
        self._path = pn.widgets.TextInput(label="Or a file or folder on the server")
        self._name = pn.widgets.TextInput(label="Name", max_length=60)
        self._use = button("Use this library", self._store, "Store it, and use it", primary=True)
        self._outcome, self._warnings = Text(), Text(kind="warn")
        self._notes = Text(kind="muted")
        self._lines = Text(kind="muted", styles={"font-family": "ui-monospace, monospace"})
        self._plot = ChartView("library", height=190)
        self._preview = pn.Column(self._plot, visible=False)
        self._finish = controls(tip(self._name, "What plots and tables call it"), self._use)
        self._finish.visible = False
        self._layout = pn.Column(
            Uploader(
                self._take,
                label="Drop a library's files, folder or zip here, or click to choose: "
                "text, Jimenez, .ised, Maraston, MILES or pPXF",
            ),
            controls(
                tip(self._path, "A path under a folder that was named at launch"),
                button("Read", self._take_path, "Read the library at that path"),
                visible=bool(state.paths.named),
            ),
            Fold("Columns and units", self._settings_form),
            JobBar(self._reading),
            self._outcome,
            self._warnings,
            self._preview,
            self._notes,
            JobBar(self._storing),
            self._finish,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _settings_form(self) -> pn.Column:
        rows = (controls(*(self._settings[key] for key in row)) for row in ROWS)
        return pn.Column(self._lines, *rows)

    def _take_path(self) -> None:
        self._take([self._state.paths.resolve(self._path.value)], on_server=True)

    def _take(self, paths: list[Path], on_server: bool = False) -> None:
        self._paths, self._on_server = paths, on_server
        self._read()

    def _read(self, *_: Any) -> None:
        if not self._paths:
            return
        paths, on_server = self._paths, self._on_server
        typed = {key: widget.value.strip() or None for key, widget in self._settings.items()}

        def work(task: Task) -> tuple[Library | str, str]:
            def progress(fraction: float) -> None:
                if task.stopped:
                    raise InputError("Stopped before every file was read.")
                task.report(progress=fraction)

            lines = ""
            try:
                if on_server:
                    self._check_links(paths)
                lines = first_lines(paths, 5)
                return load_library(paths, progress=progress, **_layout(typed)), lines
            except InputError as error:
                return str(error), lines

        self._show(("", self._lines.words))
        self._reading.start(work, self._show)

    def _check_links(self, paths: list[Path]) -> None:
        for source in list_files(paths):
            if not self._state.paths.allows(Path(source.path)):
                raise InputError(
                    f"{source.filename}: links to outside the folders named at launch. Upload it."
                )

    def _show(self, result: tuple[Library | str, str]) -> None:
        outcome, lines = result
        self._lines.show(lines)
        self._library = library = outcome if isinstance(outcome, Library) else None
        self._preview.visible = self._finish.visible = library is not None
        notes = library.notes if library else ()
        self._warnings.show("\n".join(note for note in notes if note.startswith("Warning: ")))
        self._notes.show(" ".join(note for note in notes if not note.startswith("Warning: ")))
        if library is None:
            hint = " The settings are under Columns and units." if outcome and lines else ""
            self._outcome.show(f"{outcome}{hint}", "bad")
            return
        self._outcome.show(library.summary().removeprefix(f"{library.name}: "), "good")
        self._plot.show(library_chart(library), keep_zoom="")
        if self._name.value in ("", self._named):
            self._name.value = self._named = library.name

    def _store(self) -> None:
        if self._library is None:
            return
        library, name = self._library, " ".join(self._name.value.split())

        def work(task: Task) -> Library:
            named = replace(library, name=name or library.name)
            installed.remember(named)
            return named

        def done(named: Library) -> None:
            self._state.results.library = named
            self._state.page.close_dialog()
            self._state.page.notify(f"{named.name} is now the SSP library.", "good")

        self._storing.start(work, done)


def _layout(typed: dict[str, Any]) -> dict[str, Any]:
    layout = typed | {"ages": parse_ages(typed["ages"] or "")}
    for key, what, example in (("z", "metallicity", 0.02), ("resolution", "resolution", 2.5)):
        try:
            layout[key] = typed[key] and float(typed[key])
        except ValueError:
            raise InputError(f"{typed[key]!r} is not a {what}. Write it as {example}.") from None
    return layout
