"""What is kept of a measurement, and the caches that spare a spectrum from being measured twice."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.spectra.frames import Pixels
from starmix.spectra.masks import EMISSION_LINES, Interval
from starmix.spectra.spectrum import Spectrum
from starmix.storage.files import data_folder, write_file

_MOST_KEPT = 12_000  # findings, of about 20 kB each
_NEGLIGIBLE = 1e-4  # of the typical flux


class Emission(NamedTuple):
    """The fitted gas at the few pixels that have any, and the lines that could not be fitted."""

    pixels: Array
    flux: Array
    error: Array
    unfitted: tuple[Interval, ...]

    @classmethod
    def of(
        cls, pixels: Pixels, gas: Array, error: Array, unfitted: Sequence[Interval]
    ) -> "Emission":
        seen = np.isfinite(pixels.flux)
        missed = pixels.wavelength[seen & np.isnan(gas)]
        counts = missed.searchsorted(list(EMISSION_LINES.values())).tolist()
        outside = [
            line for line, (a, b) in zip(EMISSION_LINES.values(), counts, strict=True) if b > a
        ]
        least = _NEGLIGIBLE * np.abs(pixels.flux[seen]).sum() / max(np.count_nonzero(seen), 1)
        kept = (np.abs(gas) + error > least).nonzero()[0].astype(np.int32)
        return cls(kept, gas[kept], error[kept], (*unfitted, *outside))


class Findings(NamedTuple):
    """A tenth of the size of a measurement, and enough to prepare its spectrum on any grid."""

    shift: float  # the redshift to take out of the file's wavelengths
    columns: dict[str, Any]
    notes: tuple[str, ...]
    emission: Emission | None


def digest_of(spectrum: Spectrum, *settings: object) -> str:
    """Equal for spectra that give equal findings under these settings."""
    stated = spectrum.redshift, spectrum.rest_frame, spectrum.medium, spectrum.resolution
    digest = hashlib.sha256(repr((stated, spectrum.survey_class, settings)).encode())
    for values in (spectrum.wavelength, spectrum.flux, spectrum.error):
        digest.update(b"" if values is None else values.data)
    return digest.hexdigest()[:32]


class _Recent:
    """The findings that were last asked for, by digest."""

    def __init__(self) -> None:
        self._kept: dict[str, Findings] = {}
        self._lock = threading.Lock()
        self._local = threading.local()

    def get(self, digest: str, afresh: Callable[[], Findings]) -> Findings:
        findings = self._kept.get(digest) or afresh()
        self.keep(digest, findings)
        getattr(self._local, "asked", {})[digest] = findings
        return findings

    def __contains__(self, digest: str) -> bool:
        return digest in self._kept

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()

    def keep(self, digest: str, findings: Findings) -> None:
        with self._lock:
            self._kept.pop(digest, None)
            self._kept[digest] = findings
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]

    @contextmanager
    def on_disk(self, name: str) -> Iterator[None]:
        """Keep what the block measures for later processes, which then start at once.

        The file is only a cache: one that is missing, damaged or from other code is made again.
        """
        path, stored = data_folder() / "cache" / f"findings-{name}.json", {}
        with suppress(AttributeError, KeyError, OSError, TypeError, ValueError):
            content = json.loads(path.read_bytes())
            if content["code"] == _code_digest():
                stored = {key: _revived(*value) for key, value in content["findings"].items()}
        for digest, findings in stored.items():
            self.keep(digest, findings)
        self._local.asked = asked = dict[str, Findings]()
        try:
            yield
        finally:
            del self._local.asked
        if asked.keys() - stored.keys():
            content = {"code": _code_digest(), "findings": asked}
            with suppress(InputError, OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                write_file(path, json.dumps(content, default=lambda array: array.tolist()))


def _revived(shift: float, columns: dict[str, Any], notes: list[str], gas: Any) -> Findings:
    emission = gas and Emission(
        np.array(gas[0], np.int32), np.array(gas[1]), np.array(gas[2]), tuple(map(tuple, gas[3]))
    )
    return Findings(shift, columns, tuple(notes), emission)


@cache
def _code_digest() -> str:
    """Of the code and the models that findings depend on."""
    engine, digest = Path(__file__).parents[1], hashlib.sha256(np.__version__.encode())
    for package in ("measuring", "libraries", "spectra"):
        for path in sorted((engine / package).rglob("*.py")):
            digest.update(path.read_bytes())
    for path in sorted(Path(str(resources.files("starmix_data"))).glob("*.fits*")):
        digest.update(f"{path.stat().st_size} {path.stat().st_mtime_ns}".encode())
    return digest.hexdigest()


recent = _Recent()
