"""Each documented install, used from outside the checkout with an empty HOME."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import ROOT
from packaging.requirements import Requirement

import gr_pnc

PYTHON = Path(sys.base_prefix, "bin", "python3")
SOURCES = ["CMakeLists.txt", "pyproject.toml", "README.md", "LICENSE"]
FOLDERS = ["apps", "cmake", "docs", "examples", "grc", "python", "scripts", "tests"]
SURVEY = """
import importlib, json, pkgutil
import numpy
from gnuradio import gr
import gr_pnc
modules = [found.name for found in pkgutil.walk_packages(gr_pnc.__path__, "gr_pnc.")]
for name in modules:
    importlib.import_module(name)
books = [gr_pnc.Codebook(name).name for name in gr_pnc.maps.CODEBOOKS]
print(json.dumps([gr_pnc.__file__, numpy.__file__, modules, books]))
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    return tmp_path_factory.mktemp("an install")


@pytest.fixture
def source(place):
    """A copy of the project that is removed before the install is used."""
    copy = place / "source"
    for folder in copy, place / "prefix", place / "home":
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    for name in SOURCES:
        shutil.copy(ROOT / name, copy)
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    return copy


def pip_install(prefix, target):
    call(PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", prefix)
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin" / "python"]
    call(*pip, "install", "--no-compile", target)
    return prefix / "bin" / "python"


def wheel(source):
    """Built once, since every copy of the source is the same."""
    if not (folder := source.parent / "dist").exists():
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, source)
    (path,) = folder.glob("*.whl")
    return path


def by_wheel(source, prefix):
    return pip_install(prefix, wheel(source))


def by_git_url(source, prefix):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    shutil.copy(ROOT / ".gitignore", source)
    for words in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "All"]:
        call(*git, *words)
    return pip_install(prefix, f"git+{source.as_uri()}")


def by_cmake(source, prefix):
    call("cmake", "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}", cwd=source)
    call("cmake", "--build", "build", cwd=source)
    call("cmake", "--install", "build", cwd=source)
    return PYTHON


def copy_kernels(origin, package):
    """Compiling takes over a minute, so it is done once: by .ci/run, or by the first install."""
    for path in origin.rglob("*.nb[ic]"):
        (copy := package / path.relative_to(origin)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("install", [by_wheel, by_cmake])
def test_an_install_is_whole_and_exchanges_files(place, source, install):
    prefix, home = place / "prefix", place / "home"
    python = install(source, prefix)
    shutil.rmtree(source)
    (package,) = prefix.glob("lib/python*/*-packages/gr_pnc")
    # Numba uses only those that it compiled itself, from the same source.
    for kernels in ROOT / "build" / "system" / "gr_pnc", place / "kernels":
        copy_kernels(kernels, package)
    bare = {"HOME": str(home), "PATH": os.defpath}

    # Python searches a CMake prefix by itself only if it is /usr, /usr/local or ~/.local.
    searched = {**bare, "PYTHONUSERBASE": str(prefix)} if install is by_cmake else bare
    found, numpy, modules, books = json.loads(call(python, "-c", SURVEY, cwd=home, env=searched))
    assert Path(found).parent == package
    assert numpy == np.__file__
    expected = list((ROOT / "python" / "gr_pnc").rglob("*.py"))
    assert len(modules) == len(expected) - 1
    assert len(books) == len(list((ROOT / "python" / "gr_pnc").rglob("*.npz")))

    def pnc(*words):
        return json.loads(call(prefix / "bin" / "pnc", *words, "--json", cwd=home, env=bare))

    files = {"a": np.random.default_rng(0).bytes(3000), "b": b"The way back."}
    for name, content in files.items():
        (home / name).write_bytes(content)
    assert pnc("exchange", "a", "b", "--out", "out")["delivered"]
    copy_kernels(package, place / "kernels")
    for name, content in files.items():
        assert (home / "out" / f"from_{name}").read_bytes() == content

    compiled = pnc("companion", "--compile", "scripts")
    assert Path(compiled["blocks"]).is_relative_to(prefix)
    assert sorted(os.listdir(compiled["blocks"])) == sorted(os.listdir(ROOT / "grc"))
    assert len(list((home / "scripts").glob("*.py"))) == len(list(ROOT.glob("examples/*.grc"))) > 0
    if install is by_cmake:
        assert "This is A" in call(python, "scripts/loopback.py", cwd=home, env=searched)


def test_a_git_url_installs_just_what_the_wheel_holds(place, source):
    with zipfile.ZipFile(wheel(source)) as archive:
        expected = {name: archive.read(name) for name in archive.namelist()}
    by_git_url(source, prefix := place / "prefix")
    shutil.rmtree(source)
    (site,) = prefix.glob("lib/python*/site-packages")
    files = filter(Path.is_file, site.glob("gr_pnc*/**/*"))
    installed = {str(path.relative_to(site)): path.read_bytes() for path in files}
    differing = {Path(name).name for name, _ in installed.items() ^ expected.items()}
    assert differing <= {"RECORD", "INSTALLER", "REQUESTED", "direct_url.json"}  # pip's own notes
    call(prefix / "bin" / "pnc", "--version", cwd=place / "home", env={})


def test_cmake_registers_every_test_and_uninstalls(place, source):
    by_cmake(source, place / "prefix")
    listed = json.loads(call("ctest", "--show-only=json-v1", cwd=source / "build"))["tests"]
    parts = [ROOT / test["command"][-1] for test in listed]
    for path in (ROOT / "tests").rglob("test_*.py"):
        assert any(path.is_relative_to(part) for part in parts)
    call(place / "prefix" / "bin" / "pnc", "--version")
    call("cmake", "--build", "build", "--target", "uninstall", cwd=source)
    assert not [path for path in (place / "prefix").rglob("*") if path.is_file()]


def test_cmake_names_a_python_that_lacks_gnu_radio(source):
    command = ["cmake", "-B", "build", "-DPYTHON_EXECUTABLE=/bin/false"]
    done = subprocess.run(command, cwd=source, capture_output=True, text=True)
    assert done.returncode != 0
    assert "/bin/false cannot import GNU Radio" in done.stderr


def test_cmake_takes_the_active_conda_environment_and_gives_its_advice(tmp_path):
    """A marked virtual environment stands in for it. scripts/test_conda has a real one."""
    call(PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", conda := tmp_path / "env")
    (conda / "conda-meta").mkdir()
    active = os.environ | {"CONDA_PREFIX": str(conda)}
    said = call("cmake", "-S", ROOT, "-B", tmp_path / "build", env=active)
    assert f"for {conda}/bin/python3, into {conda}/lib/" in said
    (next(conda.glob("lib/*/site-packages")) / "gnuradio.py").touch()
    command = ["cmake", "-S", ROOT, "-B", tmp_path / "other", f"-DCMAKE_INSTALL_PREFIX={conda}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and "conda install" in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("python", "capped"),
    [(python, True) for python in ("3.10.12", "3.11.2", "3.12.3")]
    + [(python, False) for python in ("3.10.18", "3.11.13", "3.12.11")],
)
def test_only_the_distributions_pythons_have_upper_bounds(python, capped):
    listed = re.search(r"(?ms)^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text())[1]
    system = {"python_full_version": python, "python_version": python[:4]}
    needs = map(Requirement, re.findall(r'"(.*)"', listed))
    bounded = {n.name for n in needs if "<" in str(n.specifier) and n.marker.evaluate(system)}
    assert bounded >= {"scipy", "matplotlib"} if capped else not bounded


def test_the_manifest_names_this_release():
    assert yaml.safe_load((ROOT / "MANIFEST.yml").read_text())["version"] == gr_pnc.__version__
