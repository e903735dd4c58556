"""The Galaxies tab, its filter, its facts and its diagrams, without a browser."""

import numpy as np
import pytest

from starmix.errors import InputError
from starmix.vetting.verdicts import VerdictStore
from starmix_explorer.intake.files import intake_of
from starmix_explorer.plots.chart import options_of
from starmix_explorer.plots.diagrams import DIAGRAMS, diagram, placed
from starmix_explorer.state import State
from starmix_explorer.state.selection import Selection
from starmix_explorer.views.evidence_facts import facts_of, galaxy_columns, reason_of, with_error
from starmix_explorer.views.galaxies import GalaxiesTab
from starmix_explorer.views.galaxy_filter import kinds_of, matching_rows
from starmix_explorer.views.galaxy_list import WAITING
from tests.explorer.observed import OLD, REDSHIFT, STAR_FORMING, write_galaxy, write_sample

E_PLUS_A, BPT, *_ = DIAGRAMS


@pytest.fixture
def tab(tmp_path, monkeypatch):
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path / "data"))
    paths = write_sample(tmp_path / "in")
    paths.append(write_galaxy(tmp_path / "in", "NGC 4385", stated=0.12))
    state = State(example=None)
    intake_of(state).add(paths, tmp_path / "in")
    state.fitting.start()
    tab = GalaxiesTab(state)
    state.page.tab = tab.title
    yield tab
    state.page.close()


def test_a_verdict_goes_only_to_a_galaxy_in_the_list(tab):
    state = tab.state
    state.selection.galaxy = STAR_FORMING[0]
    tab.list.filter.query = "old"
    assert set(state.selection.order) == set(OLD)
    state.page.press("a")
    first = state.selection.order[0]

    tab.list.filter.query = "nothing like it"
    state.page.press("r")
    tab.list.filter.query = "old"
    state.selection.galaxy = STAR_FORMING[0]  # as a click in another tab does
    state.page.press("r")
    assert "not in the list" in tab.detail.panel.heading.words
    assert [(v.name, v.verdict) for v in VerdictStore().verdicts()] == [(first, "accept")]


def test_a_galaxy_that_leaves_the_list_hands_over_to_the_next():
    selection = Selection(galaxy="b", order=("a", "b", "c"))
    selection.relist(("a", "c"), from_top=False)
    assert selection.galaxy == "c"
    selection.relist(("d", "a"), from_top=True)
    assert selection.galaxy == "d"


def test_the_table_says_that_classes_are_on_their_way(tab):
    results = tab.state.results
    ready = results.columns
    tab.list.filter.query = "old p_young < 0.5"
    results.columns = {key: ready[key] for key in ("name", "a1", "a2")}
    assert (tab.list.grid.order, tab.list.grid.empty) == ((), WAITING)
    results.columns = ready
    assert set(tab.list.grid.order) == set(OLD)
    assert tab.list.grid.empty == "No galaxy passes the filter."


def test_a_corrected_redshift_gives_the_class_and_can_be_undone(tab):
    state = tab.state

    def row():
        columns = state.results.columns
        return {key: column[columns["name"] == "NGC 4385"][0] for key, column in columns.items()}

    assert (row()["z_status"], row()["class"]) == ("conflict", "unclassified")
    identities = state.fitting.fit.sample.identities
    intake_of(state).refit_at("NGC 4385", REDSHIFT)
    assert (row()["z_stated"], row()["class"]) == (REDSHIFT, "star-forming")
    assert state.fitting.fit.sample.identities == identities  # so its verdict stays
    intake_of(state).refit_at("NGC 4385", None)
    assert row()["z_stated"] == 0.12


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("", [0, 1, 2]),
        ("ngc 33", [0]),
        ("a1>0.5", [1]),
        ("A1 <= .2 old", [0]),
        ("s/n < 5", [2]),
        ("<i>", [2]),
        ("ngc a1 < 1e-3", []),
    ],
)
def test_the_filter_takes_words_and_comparisons(query, rows):
    texts = [np.array(["NGC 3379", "NGC 205", "<i>x</i>"]), np.array(["old", "young", "old"])]
    numbers = {"a1": np.array([0.1, 0.7, np.nan]), "S/N": np.array([30, np.nan, 2])}
    assert np.flatnonzero(matching_rows(query, numbers, texts)).tolist() == rows


def test_the_filter_names_the_columns_when_one_is_unknown():
    with pytest.raises(InputError, match=r"No column is called age.*a1"):
        matching_rows("age > 1", {"a1": np.ones(1)}, [np.array(["a"])])


def test_the_menu_has_the_kinds_that_there_are():
    columns = {
        "snr": np.array([4.0, 30, np.nan]),
        "z_status": np.array(["confirmed", "conflict", ""]),
        "ionisation": np.array(["LINER", "LINER", ""]),
    }
    notes = [["Warning: It is in counts, so beware."], ["It was read."], ["Warning: Odd: 3."]]
    kinds = {name: np.flatnonzero(rows).tolist() for name, rows in kinds_of(columns, notes).items()}
    assert kinds == {
        "All": [0, 1, 2],
        "Any warning": [0, 2],
        "Warning: It is in counts": [0],
        "Warning: Odd": [2],
        **{f"S/N below {limit}": [0] for limit in (5, 10, 20)},
        "Redshift: confirmed": [0],
        "Redshift: conflict": [1],
        "Ionisation: LINER": [0, 1],
    }


def test_an_error_is_never_rounded_to_zero():
    assert with_error(0.5, 0.03) == "0.50 ± 0.03"
    assert with_error(0.5, 0.0004) == "0.5000 ± 0.0004"
    assert with_error(-5.1, 0.04, 1) == "−5.10 ± 0.04"
    assert {with_error(0.5, error) for error in (0, 1e-9, np.nan, np.inf)} == {"0.50"}
    assert (with_error(np.nan, 1), with_error(-0.001, 0.1, 1)) == ("–", "0.0 ± 0.1")


def test_facts_are_those_of_the_row():
    row = {"class": "old", "a1": 0.1, "burst_limit": 0.083, "ra": 12.5, "dec": -3.25, "snr": 31.4}
    row |= {"stellar_age": 9.97, "stellar_age_lo": 7.04, "stellar_age_hi": 12.2}
    facts = facts_of(row | {"z_status": "conflict", "z_measured": 0.0512, "wolf_rayet": False})
    assert facts["Age"] == "10 (7.0–12) Gyr"
    assert facts["Detection limit"] == "8%"
    assert facts["RA, Dec"] == "12.50000° −3.25000°"
    assert facts["Redshift"] == "conflict, lines at 0.0512"
    assert (facts["S/N"], facts["Ionisation"], facts["Hα"]) == ("31", "–", "–")
    assert facts_of({"a1": 0.1})["Class"] == "…"


def test_the_facts_take_the_stars_hdelta_and_survive_a_catalogue_of_words():
    measured = {"snr": np.array([9.0]), "ra": np.array([np.nan]), "dec": np.array([np.nan])}
    table = {"name": ["a"], "class": ["young"], "snr": ["high"], "ra": ["12:30:00"], "dec": [1.0]}
    table |= {"hdelta_a": [-9.0], "hdelta_a_err": [1.0]}
    table |= {"hdelta_a_stars": [5.0], "hdelta_a_stars_err": [0.5]}
    columns = galaxy_columns(measured, {key: np.array(cells) for key, cells in table.items()})
    facts = facts_of({key: cells[0] for key, cells in columns.items()})
    assert (facts["S/N"], facts["RA, Dec"], facts["HδA"]) == ("9.0", "–", "5.0 ± 0.5 Å")


def test_doubts_come_before_the_reason():
    row = {"reason": "Young. Caution: odd.", "warnings": "In counts.", "disagreement": "a1. Why."}
    assert reason_of(row) == ("In counts. Caution: odd. a1.", "Young.")
    assert reason_of({"reason": "Old.", "warnings": "", "disagreement": np.nan}) == ("", "Old.")


def points(overlay, group):
    (element,) = [element for element in overlay if element.group == group]
    return element


@pytest.mark.parametrize("size", [3, 200])
def test_one_extreme_galaxy_does_not_flatten_a_diagram(size):
    rng = np.random.default_rng(0)
    columns = {"name": np.arange(size).astype(str), "p_young": rng.random(size)}
    columns |= {"halpha_ew": rng.uniform(0, 30, size), "hdelta_a": rng.uniform(-2, 6, size)}
    columns["hdelta_a"][1], columns["halpha_ew"][2] = -900, np.nan
    overlay = diagram(columns, E_PLUS_A, 0.5)
    low, high = options_of(overlay)["ylim"]
    assert -4 < low < high < 9
    beyond = points(overlay, "Beyond")
    assert (list(beyond["name"]), list(beyond["up"])) == (["1"], [-900])
    assert low < beyond["y"][0] < low + 0.5
    assert len(points(overlay, "Galaxies")) == size - 2


def test_the_bpt_diagram_places_galaxies_whose_four_lines_are_seen():
    columns = {"name": np.array(["a", "b"]), "p_young": np.ones(2)}
    for line, flux in {"nii": 10, "halpha": 100, "oiii": 50, "hbeta": 25}.items():
        columns |= {f"{line}_flux": np.full(2, flux), f"{line}_flux_err": np.array([1.0, 4.0])}
    assert placed(columns, BPT).tolist() == [True, False]
    galaxies = points(diagram(columns, BPT, 0.5), "Galaxies")
    assert (galaxies["x"][0], galaxies["y"][0]) == pytest.approx((-1, np.log10(2)))
