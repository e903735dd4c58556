"""Every format that Starmix stores, and the version of it that this release writes.

A reader opens its format's every version up to this one. tests/frozen holds a sample of each.
"""

import os
from dataclasses import dataclass

from starmix.errors import InputError


@dataclass(frozen=True)
class StoredFormat:
    name: str
    version: int
    remedy: str = "Upgrade Starmix to open it."

    def check(self, found: object, path: str | os.PathLike[str] | None = None) -> None:
        """Refuse a version that this release does not know."""
        if not isinstance(found, int) or found > self.version:
            raise InputError(
                f"{f'{path}: this' if path else 'This'} {self.name} was written by a newer Starmix "
                f"(format {found}; this one reads up to {self.version}). {self.remedy}"
            )


FIT = StoredFormat("fit", 2)
SAMPLE = StoredFormat("sample", 2)
WORK = StoredFormat("saved work", 2)
AUTOSAVE = StoredFormat("work that was saved as it went", 1)
VERDICT_STORE = StoredFormat("verdict store", 1)
VERDICT_EXPORT = StoredFormat("verdict export", 1)
LIBRARY = StoredFormat("SSP library", 2)
LIBRARY_CHOICE = StoredFormat("choice of SSP library", 1)
SCAN_CATALOGUE = StoredFormat("scan catalogue", 2)
SCAN_CHECKPOINT = StoredFormat(
    "checkpoint", 2, "Upgrade Starmix, or delete the file to scan afresh."
)
