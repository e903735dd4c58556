"""What a spectrum's own pixels show to be wrong with it, or with taking it for a galaxy."""

from typing import Any

from starmix.spectra.frames import Pixels

COLUMNS: dict[str, Any] = {"object_type": "", "flux_fault": "", "spoiled_lines": ""}


def diagnose(pixels: Pixels, fit: Any, redshift: float | None) -> dict[str, Any]:
    """`COLUMNS` for rest-frame `pixels`, given their `SpectrumFit` or None."""
    return dict(COLUMNS)
