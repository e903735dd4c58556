"""Installed outside the checkout, both commands work."""

import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import threading
import venv
from itertools import takewhile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

import starmix

ROOT = Path(__file__).parents[1]
PACKAGES = ("starmix", "starmix_explorer", "starmix_data")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the work tree as it stands, without what git ignores."""
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    copy = tmp_path_factory.mktemp("repository")
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "copy"]:
        run("git", *author, *step, cwd=copy)
    return copy


def install(requirement, folder):
    """A new environment with Starmix in it, which borrows the dependencies of this one."""
    venv.create(folder, symlinks=os.name != "nt")
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    # A folder named in a .pth file is searched, but its own .pth files, which lead to the
    # checkout, are not read.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(folder / "bin/python", "-m", "pip", "install", "--no-compile", *options, requirement)
    return packages


def share_compiled_kernels(packages):
    """Numba would compile for a minute, since it knows a source file by its time stamp."""
    source = Path(starmix.__file__).parent
    for index in source.rglob("*.nbi"):
        module = index.parent.parent / f"{index.name.split('.')[0]}.py"
        copy = packages / "starmix" / module.relative_to(source)
        if copy.exists() and copy.read_bytes() == module.read_bytes():
            shutil.copystat(module, copy)
            (copy.parent / "__pycache__").mkdir(exist_ok=True)
            for cached in index.parent.glob(f"{index.stem}.*"):
                shutil.copy(cached, copy.parent / "__pycache__")


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_both_commands_work_when_installed(repository, tmp_path, monkeypatch, route):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)
    requirement = f"git+{repository.as_uri()}"
    if route == "wheel":  # by way of the source distribution
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", repository)
        (requirement,) = tmp_path.glob("dist/*.whl")
    packages, commands = install(requirement, tmp_path / "env"), tmp_path / "env/bin"
    share_compiled_kernels(packages)

    for name in PACKAGES:
        found = f"import importlib.util as u; print(u.find_spec('{name}').origin)"
        assert run(commands / "python", "-c", found).startswith(str(packages))
    assert (packages / "starmix/storage/sbck.sha256").exists()
    assert (packages / "starmix_data/licences/wcc_etc.txt").exists()

    run(commands / "starmix", "fit", "--example", "early-types", "-o", "fit.fits")
    assert starmix.load("fit.fits").converged

    command = [commands / "starmix-explorer", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        watchdog = threading.Timer(600, server.kill)
        watchdog.start()
        try:
            said = "".join(takewhile(lambda line: "Ready" not in line, server.stdout))
            url = re.search(r"http://127\.0\.0\.1:\d+/", said)[0]
            with build_opener(ProxyHandler({})).open(url, timeout=120) as response:
                page = response.read().decode()
        finally:
            watchdog.cancel()
            server.kill()
    assert 'role="tab"' in page
    assert "Galaxies" in page
