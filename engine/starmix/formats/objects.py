"""Spectra from objects in memory: specutils spectra and astropy tables."""

from typing import Any

import numpy as np

from starmix.formats.file_table import astropy_table
from starmix.formats.grouping import combine
from starmix.formats.hints import Hints
from starmix.formats.metadata import Keywords, annotate
from starmix.formats.raw_spectrum import RawSpectrum, Segment
from starmix.formats.table_spectra import table_spectra

_KINDS = {"std": "sigma", "var": "variance", "ivar": "ivar"}


def is_object(item: Any) -> bool:
    return hasattr(item, "spectral_axis") or hasattr(item, "colnames")


def object_spectra(item: Any, hints: Hints) -> list[RawSpectrum]:
    if hasattr(item, "colnames"):
        return table_spectra(astropy_table(item, "astropy table"), hints)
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
    raw_spectra = []
    for row, values in enumerate(flux):
        error = None if errors is None else errors[row]
        segment = Segment(
            axes[row % len(axes)], values, error, None if masks is None else masks[row]
        )
        raw = RawSpectrum([segment], "specutils", str(item.spectral_axis.unit), str(item.flux.unit))
        if item.uncertainty is not None:
            raw.error_kind = _KINDS.get(item.uncertainty.uncertainty_type, "sigma")
            raw.error_unit = str(item.uncertainty.unit or "") * (raw.error_kind == "sigma")
        if redshift is not None:
            raw.redshift, raw.redshift_source = redshift, "specutils"
        _mend_logarithmic_axis(raw, keywords)
        raw_spectra.append(annotate(raw, keywords))
    return combine(raw_spectra, "row")


def _mend_logarithmic_axis(raw: RawSpectrum, keywords: Keywords) -> None:
    """specutils gives IRAF's log10 wavelengths as if they were Å."""
    if keywords.number("DC-FLAG") == 1 and 2 < np.nanmax(raw.segments[0].axis) < 6:
        raw.axis_unit = "log10"
