"""Where the block definitions and the examples are, after each kind of install."""

from pathlib import Path

from ._errors import JobError

_PACKAGE = Path(__file__).resolve().parent


def block_folder() -> Path:
    return _find("grc", "grc/blocks", "variable_pnc_link.block.yml")


def example_folder() -> Path:
    return _find("examples", "examples/pnc", "*.grc")


def _find(name: str, installed_name: str, pattern: str) -> Path:
    wheel, checkout = _PACKAGE / "share" / name, _PACKAGE.parent.parent / name
    prefixes = [prefix / "share" / "gnuradio" / installed_name for prefix in _PACKAGE.parents]
    for folder in wheel, checkout, *prefixes:
        if any(folder.glob(pattern)):
            return folder
    raise JobError(f"the install at {_PACKAGE} lacks its folder {name}: install gr-pnc again")
