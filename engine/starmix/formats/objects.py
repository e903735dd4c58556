"""Spectra from objects in memory: specutils spectra and astropy tables."""

from typing import Any

import numpy as np

from starmix.formats.draft import Draft, Segment
from starmix.formats.hints import Hints
from starmix.formats.images import combine
from starmix.formats.metadata import Keywords, annotate
from starmix.formats.table import astropy_table
from starmix.formats.tables import table_drafts

_KINDS = {"std": "sigma", "var": "variance", "ivar": "ivar"}


def is_object(item: Any) -> bool:
    return hasattr(item, "spectral_axis") or hasattr(item, "colnames")


def object_drafts(item: Any, hints: Hints) -> list[Draft]:
    if hasattr(item, "colnames"):
        return table_drafts(astropy_table(item, "astropy table"), hints)
    along = getattr(item, "spectral_axis_index", -1)
    size = item.flux.shape[along]

    def rows(values: Any) -> Any:
        return np.moveaxis(np.broadcast_to(values, item.flux.shape), along, -1).reshape(-1, size)

    flux, axes = rows(item.flux.value), np.atleast_2d(item.spectral_axis.value)
    errors = None if item.uncertainty is None else rows(item.uncertainty.array)
    masks = None if item.mask is None else rows(item.mask) != 0
    meta = item.meta if isinstance(item.meta, dict) else {}
    keywords = Keywords(meta, dict(meta.get("header") or {}))
    # specutils says 0 when it knows no redshift.
    redshift = float(np.ravel(getattr(item, "redshift", 0))[0]) or None
    drafts = []
    for row, values in enumerate(flux):
        error = None if errors is None else errors[row]
        segment = Segment(
            axes[row % len(axes)], values, error, None if masks is None else masks[row]
        )
        draft = Draft([segment], "specutils", str(item.spectral_axis.unit), str(item.flux.unit))
        if item.uncertainty is not None:
            draft.error_kind = _KINDS.get(item.uncertainty.uncertainty_type, "sigma")
            draft.error_unit = str(item.uncertainty.unit or "") * (draft.error_kind == "sigma")
        if redshift is not None:
            draft.redshift, draft.redshift_source = redshift, "specutils"
        _mend_logarithmic_axis(draft, keywords)
        drafts.append(annotate(draft, keywords))
    return combine(drafts, "row")


def _mend_logarithmic_axis(draft: Draft, keywords: Keywords) -> None:
    """specutils gives IRAF's log10 wavelengths as if they were Å."""
    if keywords.number("DC-FLAG") == 1 and 2 < np.nanmax(draft.segments[0].axis) < 6:
        draft.axis_unit = "log10"
