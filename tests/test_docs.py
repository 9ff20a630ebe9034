"""The manual: its commands and snippets run, and its links lead somewhere."""

import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, pnc

import gr_pnc
from gr_pnc.link import NodeLink, QueueTraffic, Relay

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-n", "-c"], "python": [sys.executable, "-c"]}
# The shell hands each `pnc` to the test, which runs it as a fork, unless a stream is redirected.
HAND_OVER = """
exec 3>&1 4<&0 >/dev/null </dev/null
pnc() {
    [[ /dev/stdin -ef /dev/null && /dev/stdout -ef /dev/null ]] || { command pnc "$@"; return; }
    echo "${PWD@Q} ${*@Q}" >&3
    read -r status <&4
    return "$status"
}
"""


def run_bash(code, folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = ["bash", "-e", "-c", HAND_OVER + code]
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as shell:
        for cwd, *words in map(shlex.split, shell.stdout):
            done = pnc(*words, cwd=cwd)
            print(done.stderr, file=sys.stderr)
            print(done.returncode, file=shell.stdin, flush=True)
    return shell.returncode


def anchors(page):
    titles = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if FENCE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_snippets_run_in_order_in_an_empty_folder(tmp_path, monkeypatch, page):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for language, code in FENCE.findall(page.read_text()):
        if language == "bash":
            assert run_bash(code, tmp_path) == 0, code
        elif language != "text":  # what a command prints
            assert subprocess.call([*RUNNERS[language], code], cwd=tmp_path) == 0, code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()


@pytest.mark.parametrize(
    "package", ["", "maps", "phy", "channel", "link", "blocks", "radio", "lab"]
)
def test_every_exported_name_exists_and_is_in_the_manual_unless_another_package_needs_it(package):
    module = importlib.import_module(f"gr_pnc.{package}".rstrip("."))
    manual = "".join((ROOT / "docs" / name).read_text() for name in ("api.md", "blocks.md"))
    elsewhere = "".join(
        path.read_text()
        for path in ROOT.glob("python/gr_pnc/*/**/*.py")
        if package not in path.parts
    )
    imported = re.findall(rf"from \.+{package} import (\([^)]*\)|.*)", elsewhere) if package else []
    for name in module.__all__:
        assert hasattr(module, name), name
        assert re.search(rf"`{name}\b", manual) or re.search(rf"\b{name}\b", " ".join(imported)), (
            name
        )


def test_every_key_of_the_status_is_explained():
    link, page = gr_pnc.LinkConfig(), (ROOT / "docs/testbed.md").read_text()
    keys = {*NodeLink(link, 0, QueueTraffic()).status(), *Relay(link).status()}
    assert {key for key in keys if f"`{key}`" not in page} == set()


def test_the_citation_names_this_release():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == gr_pnc.__version__
