"""The reference pages: the public names with their docstrings, and each command's `--help`."""

import contextlib
import importlib
import inspect
import io
import os
import re
import textwrap
from pathlib import Path
from typing import Any
from unittest import mock

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import nested_parse_with_titles

import gr_pnc
from gr_pnc import cli

DOCS = Path(__file__).resolve().parent.parent
FIELD = re.compile(r"(\w+(?:, \w+)*): (.*)")


class Generated(SphinxDirective):
    def parse(self, text: str) -> list[nodes.Node]:
        holder = nodes.section()
        holder.document = self.state.document
        nested_parse_with_titles(self.state, StringList(text.splitlines(), self.name), holder)
        return holder.children


class PublicNames(Generated):
    """Those of a package's exports that the manual names. The rest serve other packages."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        package = importlib.import_module(self.arguments[0])
        manual = "".join((DOCS / page).read_text() for page in ("api.md", "blocks.md"))
        parts = [f".. module:: {package.__name__}"]
        names = set(package.__all__) - set(() if package is gr_pnc else gr_pnc.__all__)
        for name in sorted(names, key=str.lower):
            if re.search(rf"`{name}\b", manual):
                parts.append(entry(name, getattr(package, name)))
        return self.parse("\n\n".join(parts))


def entry(name: str, value: object) -> str:
    if inspect.isclass(value):
        return f".. autoclass:: {name}\n   :members:{inherited(value)}"
    if callable(value):
        return f".. autofunction:: {name}"
    shown = getattr(value, "names", value)  # of a registry
    return f".. data:: {name}\n   :value: {shown!r}"


def inherited(kind: type) -> str:
    """The methods of `Hearing` are those of a base class that is not public."""
    return "\n   :inherited-members:" if kind.__name__ == "Hearing" else ""


class CommandHelp(Generated):
    def run(self) -> list[nodes.Node]:
        titles = [f"pnc {name}" for name in re.findall(r"^    (\w+)\s", help_of("pnc"), re.M)]
        sections = (
            f"{title}\n{'-' * len(title)}\n\n::\n\n{textwrap.indent(help_of(title), '  ')}"
            for title in titles
        )
        return self.parse("\n".join(sections))


def help_of(command: str) -> str:
    with (
        mock.patch.dict(os.environ, COLUMNS="88", NO_COLOR="1"),
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.suppress(SystemExit),
    ):
        cli.main([*command.split()[1:], "--help"])
    return text.getvalue()


def from_plain_text(
    app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]
) -> None:
    """Docstrings are plain text, in which a paragraph of `name: meaning` lines is a list."""
    out = []
    for paragraph in "\n".join(lines).split("\n\n"):
        pieces = re.split(r"(`[^`]+`)", paragraph)
        pieces[::2] = (re.sub(r"([*|\\]|_\b)", r"\\\1", piece) for piece in pieces[::2])
        pieces[1::2] = (rf"\ {piece}\ " for piece in pieces[1::2])
        is_list = bool(out and FIELD.match(paragraph))
        for line in "".join(pieces).split("\n"):
            if not is_list:
                out.append(line)
            elif field := FIELD.match(line):
                out.append(f"- **{field[1]}**: {field[2]}")
            else:
                out.append(f"  {line.strip()}")
        out.append("")
    lines[:] = out


def setup(app: Sphinx) -> None:
    app.add_directive("public-names", PublicNames)
    app.add_directive("command-help", CommandHelp)
    app.connect("autodoc-process-docstring", from_plain_text)
