"""The site's menu is the table under "Manual" in the README: each row is one part."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

LINK = re.compile(r"\[([^]]+)\]\(([^)#]+)\)")
# Pages that exist only in the site, and the page under which each hangs.
GENERATED = {"docs/api": "reference/gr_pnc*", "docs/commands": "reference/options"}


def toctree(entries: list[str], option: str) -> str:
    return "\n".join(("", "```{toctree}", option, *entries, "```", ""))


def menu(readme: str) -> str:
    rows = re.findall(r"^\| \*\*(.+?)\*\* \|(.*)", readme.partition("\n## Manual\n")[2], re.M)
    return "".join(
        toctree(
            [f"{title} <{path}>" for title, path in LINK.findall(links)],
            f":hidden:\n:caption: {part}",
        )
        for part, links in rows
    )


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    folder = Path(app.srcdir, name).parent

    def unless_folder(link: re.Match[str]) -> str:
        """A site can offer a file for download, but not a folder."""
        return link[1] if (folder / link[2]).is_dir() else link[0]

    if Path(app.env.doc2path(name)).suffix == ".md":
        source[0] = LINK.sub(unless_folder, source[0])
    if name == app.config.root_doc:
        source[0] += menu(source[0])
    if name in GENERATED:
        source[0] += toctree([GENERATED[name]], ":glob:\n:maxdepth: 1")


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("build-finished", add_index)
