"""The Spectra tab: uploads, how each file was read, and the sample that came of them."""

from typing import Any

import numpy as np
import panel as pn

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.formats import FileReport
from starmix.preparing.examples import example_spectra
from starmix.spectra.notes import some_of
from starmix.spectra.sample import Sample
from starmix_explorer.intake import file_rows
from starmix_explorer.intake.catalog_columns import CatalogColumns
from starmix_explorer.intake.dropping import Drops, take_drop
from starmix_explorer.intake.files import intake_of
from starmix_explorer.plots.sample import coverage_plot, nearest_in_stack, stack_plot
from starmix_explorer.plots.view import PlotView
from starmix_explorer.uploads import Uploader
from starmix_explorer.views.galaxy_filter import RowFilter
from starmix_explorer.views.spectra_detail import SpectrumDetail
from starmix_explorer.views.status import count
from starmix_explorer.views.tab import Tab
from starmix_explorer.widgets import Checkbox, Grid, JobBar, Text, button, controls, tip

_LISTED = 3  # problems and warnings above the table, which has them all
_FEW_LINES = {"max-height": "48px", "overflow-y": "auto", "flex-shrink": "0"}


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
        self._entries: dict[str, file_rows.Entry] = {}
        self._columns: dict[str, Array] = {}
        self._measured: dict[str, Array] = {}
        self._key = ""
        self._problems = Text(kind="bad", styles=_FEW_LINES, margin=(2, 6))
        self._warnings = Text(kind="warn", styles=_FEW_LINES, margin=(2, 6))
        self.filter = RowFilter("warning, S/N < 5")
        self.grid = Grid(self._choose, sizing_mode="stretch_both", min_height=132)
        self._detail = SpectrumDetail(state)
        self._stack = PlotView("stack", on_tap=self._tap_stack, min_height=236, margin=(0, 6))
        self._coverage = PlotView(
            "coverage",
            height=120,
            x_range=self._stack.x_range,
            on_tap=lambda x, y: self._select_row(round(y) - 1),
            margin=(0, 6),
        )
        table = pn.Column(
            self.filter,
            self.grid,
            self._row_controls(),
            self._detail,
            sizing_mode="stretch_both",
            styles={"flex": "1 1 90px"},
        )
        plots = pn.Column(
            self._detail.plot, self._stack, self._coverage, sizing_mode="stretch_both"
        )
        layout = pn.Column(
            self._drop_zones(),
            JobBar(state.shared(Drops).job, stoppable=False),
            JobBar(intake.job),
            self._file_controls(),
            self._problems,
            self._warnings,
            pn.Row(table, plots, sizing_mode="stretch_both"),
            sizing_mode="stretch_both",
        )
        self.follow(
            self._list,
            *(intake.param[name] for name in ("reading", "shown", "catalog", "catalog_problem")),
            *(source.param[name] for name in ("prepared", "left_out", "problem")),
            source.job.param.running,
        )
        self.follow(self._filter_rows, self.filter.param.query, self.filter.param.kind)
        self.follow(self._follow_selection, state.selection.param.galaxy)
        self.follow(self._draw, source.param.sample)
        self.draw_second(self._draw)
        self.filter.keep(state, "filter: spectra")
        return layout

    def _drop_zones(self) -> pn.Row:
        state = self.state
        spectra: Uploader = Uploader(
            lambda paths: take_drop(state, paths, spectra.folder),
            label="Drop spectra, folders or archives here, or click to choose",
            keeping=state.keeping,
        )
        catalog: Uploader = Uploader(
            lambda paths: take_drop(state, paths, catalog.folder, usual="catalog"),
            label="Drop a catalogue of redshifts",
            keeping=state.keeping,
            multiple=False,
            width=260,
        )
        return pn.Row(
            tip(
                spectra, "Up to 1,000 MB each. A catalogue, a fit or saved work is recognised too."
            ),
            tip(catalog, "A table with a name or file column, and z, E(B-V) or any other columns"),
        )

    def _file_controls(self) -> pn.Row:
        intake = self._intake
        self._summary = Text(kind="muted", min_width=200)
        deredden = Checkbox.from_param(intake.param.deredden, label="Deredden")
        self._with_catalog = [
            tip(deredden, "Correct for the catalogue's E(B−V)"),
            button("Columns…", self._ask_columns, "Name its key, redshift and reddening columns"),
            button("Unmatched rows", self._show_unmatched, "Catalogue rows that fit no spectrum"),
            button("Remove catalogue", lambda: intake.use_catalog(None), "Use the files alone"),
        ]
        self._clear = button(
            "Remove all files", lambda: intake.remove(intake.files), "Start a new set of files"
        )
        return controls(self._summary, *self._with_catalog, self._clear, align="center")

    def _row_controls(self) -> pn.Row:
        source = self.state.source
        self._leave = button(
            "", lambda: source.leave_out(self._listed()), "Leave the listed out of the sample"
        )
        self._put_back = button(
            "", lambda: source.put_back(self._listed()), "Put the listed back in the sample"
        )
        self._undo = button("Undo", source.undo, "Take back the last leaving out or putting back")
        self._all = button("Show all", self.filter.clear, "Clear the filter")
        return controls(self._leave, self._put_back, self._undo, self._all)

    def _current_entries(self) -> list[file_rows.Entry]:
        source, intake = self.state.source, self._intake
        if intake.shown:
            return file_rows.file_entries(intake.reading.files, self._prepared())
        if source.example is not None:
            corrected = {spectrum.name: spectrum for spectrum in source.spectra}
            spectra = (corrected.get(each.name, each) for each in example_spectra(source.example))
            report = FileReport(source.example, tuple(spectra))
            return file_rows.file_entries([report], source.prepared)
        return [] if source.prepared is None else file_rows.sample_entries(source.prepared)

    def _prepared(self) -> Sample | None:
        """The sample that was made of what the table lists, if there is one yet."""
        waiting = self._intake.shown and not self._intake.prepared
        return None if waiting else self.state.source.prepared

    def _list(self) -> None:
        entries, intake = self._current_entries(), self._intake
        self._entries = {entry.key: entry for entry in entries}
        self._measured = file_rows.measured(entries, self._prepared())
        self._columns = file_rows.columns(entries, self._measured, self.state.source.left_out)
        self.filter.offer(self._measured, [entry.notes for entry in entries])
        self._filter_rows()
        self._summarise(entries)
        self._clear.visible = intake.shown
        for control in self._with_catalog:
            control.visible = self._has_catalog()
        if self._key not in self._entries:  # a file that is mended, or newly broken, stays chosen
            file = self._key.partition(":")[2]
            self._key = next((e.key for e in entries if e.file == file), self._key)
        self._show(self._key if self._key in self._entries else self._selected_key())

    def _has_catalog(self) -> bool:
        """One that belongs to files which an example has replaced is not shown."""
        intake = self._intake
        return intake.catalog_path is not None and (intake.shown or not intake.files)

    def _filter_rows(self) -> None:
        source, columns, keys = self.state.source, self._columns, list(self._entries)
        texts = [columns[title] for title in ("Name", "Status", "z status", "Ionisation")]
        texts += [np.array([" ".join(entry.warnings) for entry in self._entries.values()], str)]
        texts += [self._measured[key] for key in ["object_type"] if key in self._measured]
        try:
            keep, problem = self.filter.rows(columns | self._measured, texts), ""
        except InputError as error:
            keep, problem = np.zeros(len(keys), bool), str(error)
        if not keys:
            self.grid.empty = "Drop files above to begin."
        elif source.job.running:
            self.grid.empty = "The spectra are still being measured…"
        else:
            self.grid.empty = problem or "No spectrum passes the filter."
        shown = {title: values[keep] for title, values in columns.items()}
        self.grid.show(shown, [keys[row] for row in np.flatnonzero(keep)], file_rows.FORMATS)
        listed = self._listed()
        staying = len(listed - source.left_out) * self.filter.active
        gone = len(listed & source.left_out)
        self._leave.param.update(label=f"Leave out {staying or 'matches'}", disabled=not staying)
        self._put_back.param.update(label=f"Put back {gone:,}", visible=bool(gone))
        self._undo.disabled, self._all.disabled = not source.can_undo, not self.filter.active

    def _listed(self) -> set[str]:
        """The galaxies of the prepared sample that pass the filter."""
        prepared = self._prepared()
        names = {self._entries[key].galaxy for key in self.grid.order}
        return names.intersection(prepared.names if prepared else ())

    def _summarise(self, entries: list[file_rows.Entry]) -> None:
        source, intake = self.state.source, self._intake
        spectra = count(sum(bool(entry.galaxy) for entry in entries), "spectrum", "spectra")
        words = f"{spectra} from {count(len(intake.reading.files), 'file')}."
        if not intake.shown:
            words = (
                f"{spectra} of {source.example or 'saved work'}. Files you drop take their place."
            )
        elif source.sample is not None and not intake.prepared:
            words += f" The plots still show the earlier sample ({source.sample.title})."
        catalog = intake.reading.catalog if self._has_catalog() else None
        if catalog is not None:
            rows, unmatched = len(catalog.labels), len(intake.reading.unmatched)
            words += f" Catalogue {catalog.source}: {rows - unmatched:,} of {rows:,} rows match."
            words += f" {catalog.summary}"
        self._summary.show(words if entries or intake.catalog else "")

        problems = [f"{e.galaxy or e.file}: {e.problem}" for e in entries if e.problem]
        general = filter(None, [source.problem, intake.catalog_problem * self._has_catalog()])
        self._problems.show(_first_few([*general, *problems]))
        in_use = source.sample is not None and (not intake.shown or source.example is None)
        doubts = catalog.warnings if catalog else ()
        self._warnings.show(_first_few([*doubts, *(source.sample.warnings if in_use else [])]))

    def _ask_columns(self) -> None:
        page = self.state.page
        page.open_dialog("Catalogue", CatalogColumns(self._intake, page.close_dialog))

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
        self.grid.highlight(key)
        self._detail.show(self._entries.get(key))
        self.refresh_later(self._draw)

    def _choose(self, key: str) -> None:
        self._show(key)
        if galaxy := self._entries[key].galaxy:
            self.state.selection.galaxy = galaxy

    def _row(self) -> int | None:
        sample, entry = self.state.source.sample, self._entries.get(self._key)
        return sample.names.index(entry.galaxy) if entry and entry.galaxy in sample.names else None

    def _tap_stack(self, x: float, y: float) -> None:
        self._select_row(nearest_in_stack(self.state.source.sample, self._row(), x, y))

    def _select_row(self, row: int) -> None:
        sample = self.state.source.sample
        if 0 <= row < len(sample):
            self.state.selection.galaxy = sample.names[row]
            self._follow_selection()

    def _follow_selection(self) -> None:
        entry, key = self._entries.get(self._key), self._selected_key()
        galaxy = self.state.selection.galaxy
        if key and self._entries[key].galaxy == galaxy and not (entry and entry.galaxy == galaxy):
            self._show(key)

    def _draw(self) -> None:
        sample = self.state.source.sample
        self._stack.layout.visible = self._coverage.layout.visible = sample is not None
        if sample is not None:
            self._stack.show(stack_plot(sample, self._row()))
            self._coverage.show(coverage_plot(sample, self._row()))


def _first_few(sentences: list[str]) -> str:
    more = len(sentences) - _LISTED
    return "\n".join(sentences[:_LISTED] + [f"And {more:,} more: see the table."] * (more > 0))
