import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starmix import InputError
from starmix.formats import file_kind, file_table, read
from tests.formats.writers import ERROR, FLUX, SIZE, WAVE, check, flags, one, rows, text, warns

BODY = rows(WAVE, FLUX, ERROR, delimiter=",")
CLEAN = "wavelength (Å),flux,error\n" + BODY
SPACED = rows(WAVE, FLUX, ERROR)


def spelled(spec, delimiter=" "):
    return rows(*([format(v, spec) for v in c] for c in (WAVE, FLUX, ERROR)), delimiter=delimiter)


AS_SAVED = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": SPACED.replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "thousands": spelled(",.3f", "\t"),
    "european thousands": spelled(",.3f", ";").translate(str.maketrans(",.", ".,")),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "NGC 3379, night 2\nReduced 2004-05-06\n\n" + CLEAN,
    "title without header": "Spectrum of NGC 3379\n" + SPACED,
    "count line": f"{SIZE}\n" + SPACED,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "footer": CLEAN + "\nEnd of data\n",
    "sep line": "sep=,\n" + CLEAN,
    "fortran": spelled(".7E").replace("E", "D"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas in rows only": "wave,flux,error\n" + BODY.replace("\n", ",\n"),
    "comma and space": CLEAN.replace(",", ", "),
    "pipes": "| wave | flux | err |\n|---|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.splitlines()),
    "ipac": "\\ a note\n| wave | flux | err |\n| double | double | double |\n" + SPACED,
    "units in a spaced header": "# wavelength (Angstrom) flux [arbitrary] error\n" + SPACED,
    "comments": "# one\n% two\n" + SPACED.replace("\n", " # seen\n", 3),
    "pandas index": ",wave,flux,err\n" + rows(range(SIZE), WAVE, FLUX, ERROR, delimiter=","),
    "index without header": rows(range(1, SIZE + 1), WAVE, FLUX, ERROR),
    "header twice": CLEAN.replace("\n4100.0,", "\nwavelength (Å),flux,error\n4100.0,"),
    "order and case": "ERR_FLUX,Flux,LAMBDA\n" + rows(ERROR, FLUX, WAVE, delimiter=","),
    "unknown names": "x y dy\n" + SPACED,
    "astropy names": "col1 col2 col3\n" + SPACED,
    "descending": rows(WAVE[::-1], FLUX[::-1], ERROR[::-1]),
    "variance": "wave flux var\n" + rows(WAVE, FLUX, ERROR**2),
    "inverse variance": "wave flux ivar\n" + rows(WAVE, FLUX, ERROR**-2),
    "nm in the heading": "wavelength (nm),flux,sigma\n"
    + rows(WAVE / 10, FLUX, ERROR, delimiter=","),
    "µm in the name": "lambda_um flux e_flux\n" + rows(WAVE / 1e4, FLUX, ERROR),
    "units row": "wave,flux,err\nnm,,\n" + rows(WAVE / 10, FLUX, ERROR, delimiter=","),
    "log10": "log_lambda flux noise\n" + rows(np.log10(WAVE), FLUX, ERROR),
    "numbered": "# 1 flux\n# 2 wavelength [nm]\n# 3 flux error\n" + rows(FLUX, WAVE / 10, ERROR),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_text_as_people_save_it_gives_the_clean_result(tmp_path, form):
    check(one(text(tmp_path / "a.txt", AS_SAVED[form])))


@pytest.mark.parametrize(
    "above", ["", "# z = 0\n", "# name: M87 x\n", "redshift 0.1\n", "# object M87 core\n"]
)
def test_no_form_of_a_spectrum_is_taken_for_a_catalogue(tmp_path, above):
    forms = AS_SAVED | {"two columns": rows(WAVE, FLUX)}
    kinds = {form: file_kind(text(tmp_path / "a", above + forms[form], "cp1252")) for form in forms}
    assert kinds == dict.fromkeys(forms, "spectra")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_keeps_the_unit_in_the_heading(tmp_path, encoding):
    content = "wavelength (µm),flux,error\n" + rows(WAVE / 1e4, FLUX, ERROR, delimiter=",")
    spectrum = one(text(tmp_path / "a.csv", content, encoding), redshift=0)
    check(spectrum)
    assert not spectrum.warnings


@given(st.randoms(use_true_random=False))
def test_the_order_of_rows_does_not_matter(tmp_path_factory, random):
    order = random.sample(range(SIZE), SIZE)
    path = tmp_path_factory.mktemp("rows") / "a.txt"
    check(one(text(path, rows(WAVE[order], FLUX[order], ERROR[order]))))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("wave,flux\n", "not a table"),
        (rows(FLUX), "two or more columns"),
        (CLEAN[:-8], f"Line {SIZE + 1} has 2 values"),
        (CLEAN.replace("4100.0,", "41o0.0,"), "Line 52 has '41o0.0'"),
        (CLEAN.replace("4000.0,", "about 4000.0,"), "Line 2 has 'about 4000.0'"),
        (CLEAN.replace(".", ","), "names 3 columns, but the rows have 6"),
        (BODY.replace(".", ","), "may separate columns or mark decimals"),
        ("4,000\t1,250\n4,002\t1,300\n4,004\t1,100\n", "may mark decimals or thousands"),
        ("name,z\nNGC 1,0.1\nNGC 2,0.2\n", "if it is a catalogue"),
        ("<!DOCTYPE html><html>404</html>", "web page"),
        (rows(WAVE, 0 * FLUX), "Every pixel"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words) as refusal:
        read(text(tmp_path / "bad.csv", content))
    assert "bad.csv" in str(refusal.value)


def test_the_decimal_mark_settles_an_ambiguous_file(tmp_path):
    path = text(tmp_path / "a.txt", "4,000\t1,250\n4,002\t1,300\n")
    assert one(path, decimal=".").flux.tolist() == [1250, 1300]
    assert one(path, decimal=",").flux.tolist() == [1.25, 1.3]


@pytest.mark.parametrize(
    "content",
    [
        "Wavelength,Flux,BestFit,SkyFlux\n" + rows(WAVE, FLUX, FLUX * 0.99, ERROR, delimiter=","),
        rows(WAVE, FLUX, WAVE * 1.003),
        rows(WAVE, FLUX, 20 + WAVE / 1000),
        rows(WAVE, FLUX, ERROR - 0.5),
    ],
    ids=["BestFit", "observed wavelength", "unnamed model", "residuals"],
)
def test_other_third_columns_are_not_errors(tmp_path, content):
    check(one(text(tmp_path / "a.txt", content)), error=None)


def test_an_unnamed_variance_is_recognised_with_a_warning(tmp_path):
    spectrum = one(text(tmp_path / "a.txt", rows(WAVE, FLUX * 1e3, (ERROR * 1e3) ** 2)))
    check(spectrum, scale=1e3)
    assert warns(spectrum, "taken as variance")


@pytest.mark.parametrize("mark", ["nan", "", "N/A", "INDEF", "inf", "-999", "-9999.0", "1e30"])
@pytest.mark.parametrize("scale", [1, 1e-17])
def test_missing_values_and_sentinels_become_gaps(tmp_path, mark, scale):
    flux = [mark if i in (0, 9) else value for i, value in enumerate(FLUX * scale)]
    path = text(
        tmp_path / "a.csv", "wave,flux,err\n" + rows(WAVE, flux, ERROR * scale, delimiter=",")
    )
    check(one(path), scale=scale, gaps=(0, 9))


def test_padding_is_a_gap_but_a_zero_or_negative_flux_is_not(tmp_path):
    flux = FLUX.copy()
    flux[:5] = flux[-2:] = flux[100:104] = flux[50] = 0
    flux[60] = -3
    gaps = [*range(5), *range(100, 104), SIZE - 2, SIZE - 1]
    check(one(text(tmp_path / "a.txt", rows(WAVE, flux))), flux=flux, error=None, gaps=gaps)


def test_flags_follow_starlight_only_in_its_layout(tmp_path):
    body = rows(WAVE, FLUX, ERROR, flags(p3=1, p4=2, p5=99))
    starlight = one(text(tmp_path / "a.txt", body))
    assert starlight.format == "STARLIGHT input"
    check(starlight, gaps=(4, 5))
    check(one(text(tmp_path / "b.txt", "wave flux err mask\n" + body)), gaps=(3, 4, 5))
    check(one(tmp_path / "b.txt", mask_column="none"))


def test_a_mask_of_good_pixels_is_not_inverted(tmp_path):
    body = rows(WAVE, FLUX, ERROR, 1 - flags(p3=1))
    check(one(text(tmp_path / "a.txt", "wave flux err good\n" + body)), gaps=[3])
    guessed = one(text(tmp_path / "b.txt", body))
    check(guessed, gaps=[3])
    assert warns(guessed, "good pixels")


@pytest.mark.parametrize(
    "names", [("NGC 1", "Mrk 33", "3C 273"), ("E", "S0", "Sa"), ("101", "102", "103")]
)
def test_a_wide_table_has_a_galaxy_in_each_column(tmp_path, names):
    body = rows(WAVE, FLUX, 2 * FLUX, FLUX / 50, delimiter=",")
    spectra = read(text(tmp_path / "a.csv", f"wavelength,{','.join(names)}\n{body}"))
    assert tuple(spectrum.name for spectrum in spectra) == names
    for spectrum, scale in zip(spectra, (1, 2, 1 / 50), strict=True):
        check(spectrum, error=None, scale=scale)


@pytest.mark.parametrize("header", ["M32,M87,M87_err,err M32", "flux_a,flux_b,err_b,err_a"])
def test_errors_in_a_wide_table_go_to_their_galaxy(tmp_path, header):
    body = rows(WAVE, FLUX, 2 * FLUX, 2 * ERROR, ERROR, delimiter=",")
    first, second = read(text(tmp_path / "a.csv", f"wave,{header}\n{body}"))
    check(first)
    check(second, scale=2)


def test_a_wide_table_looks_at_each_heading_only_a_few_times(tmp_path, monkeypatch):
    looks = []
    monkeypatch.setattr(file_table, "bare", lambda heading: looks.append(heading) or heading)
    header = " ".join(["wave", *(f"g{i}" for i in range(200))])
    assert len(read(text(tmp_path / "a.txt", header + "\n" + rows(WAVE, *[FLUX] * 200)))) == 200
    assert len(looks) < 1000


def test_a_long_table_is_split_by_name(tmp_path):
    parts = [
        rows([name] * SIZE, [z] * SIZE, WAVE, FLUX * scale, delimiter=",")
        for name, z, scale in (("NGC 1", 0.01, 1), ("NGC 2", 0.02, 3))
    ]
    spectra = read(text(tmp_path / "a.csv", "name,z,wave,flux\n" + "".join(parts)))
    assert [(s.name, s.redshift) for s in spectra] == [("NGC 1", 0.01), ("NGC 2", 0.02)]
    check(spectra[1], error=None, scale=3)


@pytest.mark.parametrize(
    ("line", "redshift"),
    [
        ("# z = 0.05", 0.05),
        ("Redshift: 0.05 +/- 0.001", 0.05),
        ("# REDSHIFT=  0.05 / heliocentric", 0.05),
        ("# object: M87, z: 0.05", 0.05),
        ("# z = -9", None),
        ("# age = 10 Z = 0.02", None),
        ("# cz = 1500", None),
    ],
)
def test_redshift_above_the_table(tmp_path, line, redshift):
    spectrum = one(text(tmp_path / "a.txt", f"{line}\n{SPACED}"))
    assert spectrum.redshift == redshift
    assert warns(spectrum, "No redshift") == (redshift is None)


def test_headings_give_frame_and_medium(tmp_path):
    spectrum = one(text(tmp_path / "a.txt", "rest_wave_vac flux err\n" + SPACED))
    assert (spectrum.rest_frame, spectrum.medium, spectrum.warnings) == (True, "vacuum", [])


@pytest.mark.parametrize("axis", [WAVE / 10, WAVE / 1e4, WAVE / 1e10, np.log10(WAVE)], ids=range(4))
def test_a_guessed_unit_is_a_warning(tmp_path, axis):
    spectrum = one(text(tmp_path / "a.txt", rows(axis, FLUX, ERROR)))
    check(spectrum)
    assert warns(spectrum, "wavelength unit is not stated")


def test_columns_and_units_can_be_given(tmp_path):
    path = text(tmp_path / "a.txt", "p q r s\n" + rows(ERROR**2, FLUX, WAVE / 10, FLUX * 7))
    columns = {"wavelength_column": "R", "flux_column": 2, "error_column": "p"}
    check(one(path, **columns, error_kind="variance", wavelength_unit="nm"))
    with pytest.raises(InputError, match=r"no column 't'\. Its columns are p, q, r, s"):
        read(path, wavelength_column="t")


def test_starlight_input_is_at_rest(tmp_path):
    catalog = {"name": ["a"], "z": [0.1]}
    named = one(text(tmp_path / "a.cxt", rows(WAVE, FLUX, ERROR, flags())), catalog=catalog)
    assert (named.rest_frame, named.redshift, named.warnings) == (True, 0.1, [])
    alike = one(text(tmp_path / "a.txt", rows(WAVE, FLUX, ERROR, flags(p4=2))), catalog=catalog)
    assert alike.rest_frame
    assert warns(alike, "laid out as STARLIGHT")
    assert not one(text(tmp_path / "b.txt", rows(WAVE + 0.3, FLUX, ERROR, flags(p4=2)))).rest_frame


def test_a_comment_may_state_the_medium(tmp_path):
    assert (
        one(text(tmp_path / "a.txt", "# Wavelengths are in vacuum\n" + SPACED)).medium == "vacuum"
    )


def test_a_list_of_objects_in_order_is_no_spectrum(tmp_path):
    with pytest.raises(InputError, match="No column is a wavelength"):
        read(text(tmp_path / "a.txt", rows(WAVE / 20, FLUX, [f"N{i}" for i in range(SIZE)])))
