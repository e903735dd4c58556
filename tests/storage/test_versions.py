from pathlib import Path

import pytest

from starmix import InputError
from starmix.storage import versions

FROZEN = Path(__file__).parents[1] / "frozen"
STEMS = {
    "FIT": "fit",
    "SAMPLE": "sample",
    "WORK": "work",
    "AUTOSAVE": "work-autosave",
    "VERDICT_STORE": "verdicts",
    "VERDICT_EXPORT": "verdicts",
    "LIBRARY": "library",
    "LIBRARY_CHOICE": "libraries",
    "SCAN_CATALOGUE": "catalogue",
    "SCAN_CHECKPOINT": "scan-checkpoint",
}
FORMATS = {key: one for key, one in vars(versions).items() if type(one) is versions.StoredFormat}


@pytest.mark.parametrize("key", FORMATS)
def test_every_version_has_a_frozen_sample_and_the_next_is_refused(key):
    stored = FORMATS[key]
    for version in range(1, stored.version + 1):
        assert list(FROZEN.glob(f"{STEMS[key]}-v{version}*"))
        stored.check(version)
    with pytest.raises(InputError, match=r"^a\.file: .*newer Starmix.*Upgrade"):
        stored.check(stored.version + 1, "a.file")
