"""Fail if a layer of the package imports a later one, or a NumPy-only layer imports GNU Radio."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = ["maps", "phy", "channel", "link", "blocks", "radio", "lab", "cli"]
WITHOUT_GNURADIO = LAYERS[:4]


def imported_names(source: str, package: list[str]) -> Iterator[list[str]]:
    """Every module that `source` imports, as an absolute dotted name split at the dots."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def faults(root: Path) -> Iterator[str]:
    for rank, layer in enumerate(LAYERS):
        for path in sorted((root / layer).rglob("*.py")):
            package = ["gr_pnc", *path.parent.relative_to(root).parts]
            for top, *rest in imported_names(path.read_text(encoding="utf-8"), package):
                if top == "gr_pnc" and rest and rest[0] in LAYERS[rank + 1 :]:
                    yield f"{path}: {layer} imports the later layer {rest[0]}"
                if top in ("gnuradio", "pmt") and layer in WITHOUT_GNURADIO:
                    yield f"{path}: {layer} imports {top}"


if __name__ == "__main__":
    default = Path(__file__).parent.parent / "python" / "gr_pnc"
    sys.exit("\n".join(faults(Path(sys.argv[1]) if sys.argv[1:] else default)) or 0)
