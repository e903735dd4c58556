"""The sidebar's choice of SSP library."""

from typing import Any

import panel as pn

from starmix.libraries import installed
from starmix.libraries.library import Library
from starmix_explorer.state import State
from starmix_explorer.views.library_fetch import FetchButton
from starmix_explorer.views.library_importer import LibraryImporter
from starmix_explorer.widgets import Text, button, tip


class LibraryChooser(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._job = state.job("Opening the library")
        self._importer: LibraryImporter | None = None
        self._choice = pn.widgets.Select(label="Library", margin=(4, 6))
        self._about, self._warnings = Text(kind="muted"), Text(kind="warn")
        self._fetch = FetchButton(state, "jimenez", lambda: self._open(installed.JIMENEZ))
        self._fetch.button.param.update(sizing_mode="stretch_width", width_policy="auto")
        self._layout = pn.Column(
            tip(self._choice, "The SSPs for overlays, ages and p_young. The choice is remembered."),
            self._about,
            self._warnings,
            self._fetch,
            button(
                "Import a library…",
                self._open_importer,
                "Read SSPs from text, Jimenez, BC03, Maraston, MILES or pPXF files",
                sizing_mode="stretch_width",
            ),
        )
        self._show()
        self._choice.param.watch(self._choose, "value")
        state.results.param.watch(self._show, "library")
        self._job.param.watch(self._show_failure, "error")

    def __panel__(self) -> pn.Column:
        return self._layout

    def _show(self, *_: Any) -> None:
        library = self._state.results.library
        # Saved work can bring a library that is not stored here.
        names = list(dict.fromkeys([*installed.available_libraries(), library.name]))
        self._fetch.button.visible = installed.JIMENEZ not in names
        self._choice.param.update(options=names, value=library.name)
        self._about.show(library.summary().removeprefix(f"{library.name}: "))
        self._warnings.show("\n".join(n for n in library.notes if n.startswith("Warning: ")))

    def _choose(self, event: Any) -> None:
        if event.new == self._state.results.library.name:
            self._job.cancel()
        else:
            self._open(event.new)

    def _open(self, name: str) -> None:
        def work(task: Any) -> Library:
            library = installed.open_stored(name)
            installed.remember(library)
            return library

        self._job.start(work, lambda library: setattr(self._state.results, "library", library))

    def _show_failure(self, event: Any) -> None:
        if event.new:
            self._state.page.notify(event.new, "bad")
            self._show()

    def _open_importer(self) -> None:
        self._importer = self._importer or LibraryImporter(self._state)
        self._state.page.open_dialog("Import an SSP library", self._importer)
