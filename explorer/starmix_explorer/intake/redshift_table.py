"""The user's catalogue of redshifts and other columns, as the Spectra and Survey tabs hold it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import param

from starmix.errors import InputError
from starmix.formats import read_catalog


class CatalogStore(param.Parameterized):
    catalog = param.Parameter(None, doc="The one in use")
    catalog_path = param.Parameter(None, doc="The last one given, even if it was refused")
    catalog_columns = param.Dict({}, doc="The columns that the user named in it")
    catalog_problem = param.String("", doc="Why it was refused")

    def __init__(self) -> None:
        super().__init__()
        self._in_use: tuple[Path | None, Mapping[str, Any]] = (None, {})
        self.param.watch(lambda *_: self._catalog_changed(), ["catalog_path", "catalog_columns"])

    def use_catalog(self, path: Path | None) -> None:
        self.param.update(catalog_path=path, catalog_columns={})

    def _catalog_changed(self) -> None:
        """Start a job that calls `_read_catalog`, and then `_keep_catalog` with its result."""
        raise NotImplementedError

    def _read_catalog(self) -> dict[str, Any]:
        """A catalogue that is refused leaves the earlier one in use."""
        path, columns = wanted = self.catalog_path, self.catalog_columns
        if path is None:
            return {"catalog": None, "in_use": wanted}
        if wanted == self._in_use:
            return {"catalog": self.catalog, "in_use": wanted}
        try:
            catalog = replace(read_catalog(path, **columns), source=path.name)
        except InputError as error:
            problem = str(error).replace(str(path), path.name)
            return {"catalog": self.catalog, "in_use": self._in_use, "problem": problem}
        return {"catalog": catalog, "in_use": wanted}

    def _keep_catalog(self, read: Mapping[str, Any]) -> None:
        self._in_use = read["in_use"]
        self.param.update(catalog=read["catalog"], catalog_problem=read.get("problem", ""))

    def _set_catalog(self, path: Path | None = None, columns: Any = ()) -> None:
        """Without reading anything."""
        with param.discard_events(self):
            self.param.update(catalog_path=path, catalog_columns=dict(columns))
        self._keep_catalog({"catalog": None, "in_use": (None, {})})

    def _describe_catalog(self) -> list[Any]:
        """The arguments of `_set_catalog`."""
        wanted = self.catalog_path, self.catalog_columns
        return list(self._in_use if self.catalog_problem else wanted)
