import pytest

from starmix.errors import InputError
from starmix_explorer.state.paths import ServerPaths


@pytest.fixture
def folder(tmp_path):
    for name in ("spectra/night 1/a.txt", "spectra-private/b.txt"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    (tmp_path / "spectra/link").symlink_to(tmp_path / "spectra-private")
    return tmp_path.resolve()


@pytest.mark.parametrize("text", ["night 1/a.txt", ' "{}/spectra/night 1/a.txt" '])
def test_a_path_under_a_named_folder_resolves(folder, text):
    found = ServerPaths([folder / "spectra"]).resolve(text.format(folder))
    assert found == folder / "spectra/night 1/a.txt"


@pytest.mark.parametrize(
    "text", ["../spectra-private/b.txt", "{}/spectra-private", "link/b.txt", "{}", "../absent"]
)
def test_a_path_outside_is_refused_whether_or_not_it_exists(folder, text):
    with pytest.raises(InputError, match="may read only under"):
        ServerPaths([folder / "spectra"]).resolve(text.format(folder))


def test_naming_a_file_does_not_open_its_folder(folder):
    paths = ServerPaths([folder / "spectra/night 1/a.txt"])
    assert paths.allows(folder / "spectra/night 1/a.txt")
    assert not paths.allows(folder / "spectra/night 1")


@pytest.mark.parametrize(
    ("text", "words"), [("absent", "no such file"), ("", "Type a path"), ("a\0b", "not a usable")]
)
def test_a_mistyped_path_is_explained(folder, text, words):
    with pytest.raises(InputError, match=words):
        ServerPaths([folder / "spectra"]).resolve(text)


def test_without_a_named_folder_nothing_is_read(folder):
    with pytest.raises(InputError, match="starmix-explorer FOLDER"):
        ServerPaths().resolve(str(folder))
