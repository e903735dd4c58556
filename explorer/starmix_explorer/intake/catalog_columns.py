"""The dialog in which the user names a catalogue's key, redshift and reddening columns."""

from collections.abc import Callable
from typing import Any

import panel as pn

from starmix.formats.catalog import catalog_headings
from starmix.formats.hints import NO_COLUMN
from starmix_explorer.widgets import Text, button, controls, tip

_FIELDS = {
    "key_column": ("Key column", "The names or files by which rows are matched to spectra"),
    "redshift_column": ("Redshift column", "A redshift, or a velocity in km/s"),
    "reddening_column": ("Reddening column", "The Milky Way's E(B−V), or its A_V"),
}


class CatalogColumns(pn.viewable.Viewer):
    """`store` has the parameters catalog, catalog_path, catalog_columns and catalog_problem."""

    def __init__(self, store: Any, on_done: Callable[[], None] | None = None) -> None:
        super().__init__()
        self._store, self._on_done = store, on_done
        catalog = None if store.catalog_problem else store.catalog
        headings = catalog_headings(store.catalog_path) if store.catalog_path else []
        self._menus = {}
        for key, (label, words) in _FIELDS.items():
            stated = store.catalog_columns.get(key, "")
            found = catalog and not stated and (getattr(catalog, key) or NO_COLUMN)
            options = {f"as found: {found}" if found else "as found": ""}
            options |= {name: name for name in headings}
            options |= {} if key == "key_column" else {"no column": NO_COLUMN}
            value = stated if stated in options.values() else ""
            menu = pn.widgets.Select(label=label, options=options, value=value, width=200)
            self._menus[key] = tip(menu, words)
        self._layout = pn.Column(
            Text(catalog.summary if catalog else "", "muted"),
            Text(store.catalog_problem, "bad"),
            Text(" ".join(catalog.warnings) if catalog else "", "warn"),
            controls(*self._menus.values()),
            controls(button("Apply", self._apply, "Read the catalogue again", primary=True)),
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _apply(self) -> None:
        if self._on_done:  # first, since a refusal opens this dialog again
            self._on_done()
        self._store.catalog_columns = {key: m.value for key, m in self._menus.items() if m.value}
