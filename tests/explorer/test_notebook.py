import subprocess
import sys
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import panel as pn
import pytest

import starmix
from starmix_explorer import explore
from starmix_explorer.notebook import _is_local, _opening
from starmix_explorer.state import State
from tests.vetting.cases import own_fit, own_sample, spectra


def opened(subject):
    state = State(example=None)
    _opening(subject)(state)
    return state


def test_a_fit_opens_as_it_is_and_its_spectra_can_be_prepared_again():
    state = opened(own_fit(3))
    assert (state.fitting.fit, state.fitting.k, state.fitting.outdated) == (own_fit(3), 3, False)
    state.source.prepare_with(**state.source.settings)
    assert state.source.sample is not own_sample()
    assert not state.fitting.outdated


def test_arrays_one_spectrum_and_a_generator_open():
    bare = starmix.Sample(own_sample().wavelength, own_sample().flux)
    assert opened(bare).source.sample is bare
    assert len(opened(spectra()[0]).source.sample) == 1
    opening = _opening(spectrum for spectrum in spectra()[:3])
    for _ in range(2):  # a reload opens it again
        opening(state := State(example=None))
        assert len(state.source.sample) == 3


@pytest.mark.parametrize(("subject", "words"), [("a.fits", "str"), ([1], "int"), ([], "no spec")])
def test_anything_else_is_refused_at_the_call(subject, words):
    with pytest.raises(starmix.InputError, match=words):
        explore(subject)


def test_in_a_layout_it_is_a_frame_around_a_page_that_answers():
    dashboard = explore(own_fit())
    assert isinstance(dashboard, pn.viewable.Viewable)
    root = pn.Column("Above", dashboard).get_root()
    try:
        assert any(dashboard.url in getattr(model, "text", "") for model in root.references())
        page = build_opener(ProxyHandler({})).open(dashboard.url, timeout=300).read()
        assert b"Save and open" in page
    finally:
        dashboard.stop()
    assert type(pn.panel(lambda: 1)) is not type(dashboard)


@pytest.mark.parametrize(
    ("visitor", "local"),
    [("127.0.0.1", True), ("::1", True), ("::ffff:127.0.0.1", True), ("192.0.2.1", False)],
)
def test_only_this_computer_is_answered(visitor, local):
    context = SimpleNamespace(request=SimpleNamespace(remote_ip=visitor))
    assert _is_local(SimpleNamespace(session_context=context)) == local


def test_the_command_and_the_package_load_no_heavy_library():
    script = "import sys, starmix_explorer.launch; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "tornado" in loaded
    assert not {"panel", "bokeh", "numpy", "astropy"}.intersection(loaded)
