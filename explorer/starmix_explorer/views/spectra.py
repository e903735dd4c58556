"""The Spectra tab: uploads, how each file was read, and the sample that came of them."""

from typing import Any

import panel as pn

from starmix.formats import FileReport
from starmix.preparing.examples import example_spectra
from starmix.spectra.notes import some_of
from starmix_explorer.intake import listing
from starmix_explorer.intake.files import intake_of
from starmix_explorer.plots import figures
from starmix_explorer.plots.sample import CoveragePlot, StackPlot
from starmix_explorer.uploads import Uploader
from starmix_explorer.views.spectra_detail import SpectrumDetail
from starmix_explorer.views.status import count
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Grid, JobBar, Text, button, controls, tie, tip

_LISTED = 3  # problems and warnings above the table, which has them all


class SpectraTab(Tab):
    title = "Spectra"
    how_to_read = (
        "Click a row to see how its file was read and to correct it: with the right redshift, "
        "the absorption lines sit on the markers."
    )
    needs_fit = False
    fills_height = True

    def build(self) -> Any:
        state, source = self.state, self.state.source
        self._intake = intake = intake_of(state)
        self._entries: dict[str, listing.Entry] = {}
        self._key = ""
        self._problems, self._warnings = Text(kind="bad"), Text(kind="warn")
        self._grid = Grid(
            self._choose,
            sizing_mode="stretch_both",
            min_height=160,
            empty="Drop files above to begin.",
        )
        self._detail = SpectrumDetail(state)
        self._stack = StackPlot(self._select)
        self._coverage = CoveragePlot(self._stack.figure.x_range, self._select_row)
        self._plots = pn.Column(
            figures.frame(self._stack.figure, min_height=280),
            figures.frame(self._coverage.figure),
            sizing_mode="stretch_both",
        )
        layout = pn.Column(
            self._drop_zones(),
            JobBar(intake.job),
            self._file_controls(),
            self._problems,
            self._warnings,
            pn.Row(
                pn.Column(self._grid, self._detail, sizing_mode="stretch_both"),
                self._plots,
                sizing_mode="stretch_both",
            ),
            sizing_mode="stretch_both",
        )
        self.follow(
            self._list,
            *(intake.param[name] for name in ("reading", "shown", "catalog")),
            *(source.param[name] for name in ("prepared", "left_out", "problem")),
        )
        self.follow(self._draw_coverage, source.param.sample)
        self.follow(self._follow_selection, state.selection.param.galaxy)
        self.follow(self._draw_stack, source.param.sample)
        return layout

    def _drop_zones(self) -> pn.Row:
        intake = self._intake
        spectra: Uploader = Uploader(
            lambda paths: intake.add(paths, spectra.folder),
            label="Drop spectra, folders or archives here, or click to choose",
        )
        catalog = Uploader(
            lambda paths: intake.use_catalog(paths[0]),
            label="Drop a catalogue of redshifts",
            multiple=False,
            width=260,
        )
        return pn.Row(
            tip(spectra, "FITS, text, CSV, ECSV or VOTable, plain or packed; up to 1,000 MB each"),
            tip(catalog, "A table with a name or file column, and z, E(B-V) or any other columns"),
        )

    def _file_controls(self) -> pn.Row:
        intake = self._intake
        self._summary = Text(kind="muted", min_width=200)
        deredden = pn.widgets.Checkbox(label="Deredden", width=90)
        self._with_catalog = [
            tip(tie(deredden, intake.param.deredden), "Correct for the catalogue's E(B−V)"),
            button("Unmatched rows", self._show_unmatched, "Catalogue rows that fit no spectrum"),
            button("Remove catalogue", lambda: intake.use_catalog(None), "Use the files alone"),
        ]
        self._clear = button(
            "Remove all files", lambda: intake.remove(intake.files), "Start a new set of files"
        )
        return controls(self._summary, *self._with_catalog, self._clear, align="center")

    def _current_entries(self) -> list[listing.Entry]:
        source, intake = self.state.source, self._intake
        if intake.shown:
            current = source.spectra == tuple(intake.reading.spectra)
            return listing.file_entries(intake.reading.files, source.prepared if current else None)
        if source.example is not None:
            report = FileReport(source.example, tuple(example_spectra(source.example)))
            return listing.file_entries([report], source.prepared)
        return [] if source.prepared is None else listing.sample_entries(source.prepared)

    def _list(self) -> None:
        entries, intake = self._current_entries(), self._intake
        self._entries = {entry.key: entry for entry in entries}
        columns = listing.columns(entries, self.state.source.left_out)
        self._grid.show(columns, keys=list(self._entries), formats=listing.FORMATS)
        self._summarise(entries)
        self._clear.visible = intake.shown
        for control in self._with_catalog:
            control.visible = intake.catalog is not None
        if self._key not in self._entries:  # a file that is mended, or newly broken, stays chosen
            file = self._key.partition(":")[2]
            self._key = next((e.key for e in entries if e.file == file), self._key)
        self._show(self._key if self._key in self._entries else self._selected_key())

    def _summarise(self, entries: list[listing.Entry]) -> None:
        source, intake = self.state.source, self._intake
        spectra = count(sum(bool(entry.galaxy) for entry in entries), "spectrum", "spectra")
        words = f"{spectra} from {count(len(intake.reading.files), 'file')}."
        if not intake.shown:
            words = (
                f"{spectra} of {source.example or 'saved work'}. Files you drop take their place."
            )
        elif source.sample is not None and source.spectra != tuple(intake.reading.spectra):
            words += f" The plots still show the earlier sample ({source.sample.title})."
        if intake.catalog is not None:
            rows, unmatched = len(intake.catalog.labels), len(intake.reading.unmatched)
            words += (
                f" Catalogue {intake.catalog.source}: {rows - unmatched:,} of {rows:,} rows match."
            )
        self._summary.show(words if entries or intake.catalog else "")

        problems = [f"{e.galaxy or e.file}: {e.problem}" for e in entries if e.problem]
        self._problems.show(_first_few([source.problem] * bool(source.problem) + problems))
        in_use = source.sample is not None and (not intake.shown or source.example is None)
        self._warnings.show(_first_few(source.sample.warnings if in_use else []))

    def _show_unmatched(self) -> None:
        names = some_of(self._intake.reading.unmatched, 2000)
        words = names or "Every row of the catalogue matches a spectrum."
        self.state.page.open_dialog("Catalogue rows that match no spectrum", Text(words))

    def _selected_key(self) -> str:
        galaxy = self.state.selection.galaxy
        keys = (key for key, entry in self._entries.items() if galaxy and entry.galaxy == galaxy)
        return next(keys, next(iter(self._entries), ""))

    def _show(self, key: str) -> None:
        self._key = key
        self._grid.highlight(key)
        self._detail.show(self._entries.get(key))
        self.refresh_later(self._draw_stack)

    def _choose(self, key: str) -> None:
        self._show(key)
        if galaxy := self._entries[key].galaxy:
            self.state.selection.galaxy = galaxy

    def _select(self, galaxy: str) -> None:
        self.state.selection.galaxy = galaxy
        self._follow_selection()

    def _select_row(self, row: int) -> None:
        sample = self.state.source.sample
        if sample is not None and 0 <= row < len(sample):
            self._select(sample.names[row])

    def _follow_selection(self) -> None:
        entry, key = self._entries.get(self._key), self._selected_key()
        galaxy = self.state.selection.galaxy
        if key and self._entries[key].galaxy == galaxy and not (entry and entry.galaxy == galaxy):
            self._show(key)

    def _draw_coverage(self) -> None:
        sample = self.state.source.sample
        self._plots.visible = sample is not None
        if sample is not None:
            self._coverage.show(sample)

    def _draw_stack(self) -> None:
        sample, entry = self.state.source.sample, self._entries.get(self._key)
        if sample is not None:
            row = (
                sample.names.index(entry.galaxy) if entry and entry.galaxy in sample.names else None
            )
            self._stack.show(sample, row)
            self._coverage.mark(row)


def _first_few(sentences: list[str]) -> str:
    more = len(sentences) - _LISTED
    return "\n".join(sentences[:_LISTED] + [f"And {more:,} more: see the table."] * (more > 0))
