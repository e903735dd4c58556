"""Advice on the page names only what the page has."""

import re
from dataclasses import replace

import pytest

import starmix
from starmix.formats.kinds import USES
from starmix.spectra.frames import with_redshift
from starmix_explorer.widgets import Text
from tests.vetting.cases import spectra

ELSEWHERE = re.compile(r"--\w|`starmix|starmix\.\w")


@pytest.mark.filterwarnings("ignore::starmix.InputWarning")
def test_no_flag_command_or_function_reaches_the_page():
    galaxy = spectra()[0]
    wrong = with_redshift(replace(galaxy, wavelength=galaxy.wavelength * 1.02), 0.1)
    (row,) = starmix.measure([wrong])
    (notes,) = starmix.prepare([wrong]).notes
    with pytest.raises(starmix.InputError) as unfetched:
        starmix.example("sbck")
    remedies = [row["reason"], " ".join(notes), str(unfetched.value)]
    for words in remedies + [words for kind, words in USES.items() if kind != "scan"]:
        assert ELSEWHERE.search(words)
        assert not ELSEWHERE.search(Text(words).words)
