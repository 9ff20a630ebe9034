"""What is wrong around this Python when a library does not load, and how one is installed."""

import os
import re
import sys
import tempfile
import traceback
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def in_conda() -> bool:
    return Path(sys.base_prefix, "conda-meta").is_dir()


def installer(debian: str, conda: str) -> str:
    """The command that installs what is not on PyPI, by its name in each of the two."""
    return f"conda install -c conda-forge {conda}" if in_conda() else f"apt-get install {debian}"


def foreign_packages() -> str | None:
    """Says so if PYTHONPATH names libraries that were compiled for another Python."""
    for folder in filter(None, os.getenv("PYTHONPATH", "").split(os.pathsep)):
        compiled = (*Path(folder).glob("numpy/*/*.so"), *Path(folder).glob("gnuradio/gr/*.so"))
        tags = [re.search(r"\.cpython-3(\d+)", path.name) for path in compiled]
        minors = {int(tag[1]) for tag in tags if tag}
        if minors and sys.version_info.minor not in minors:
            return (
                f"PYTHONPATH names {folder}, whose packages are for Python 3.{max(minors)}, and "
                f"this is 3.{sys.version_info.minor}"
            )
    return None


def unwritable_home() -> str | None:
    """Says so if GNU Radio cannot make its folder of settings."""
    home = os.getenv("APPDATA") or os.getenv("HOME")
    try:
        tempfile.TemporaryFile(dir=home).close()
    except OSError as error:
        return f"the home folder {home} cannot be written: {error.strerror}"
    return None


def import_failure(error: Exception) -> str | None:
    """One line for an exception that the import of a library raised. None for any other."""
    steps = traceback.walk_tb(error.__traceback__)
    loading = [
        frame
        for frame, _ in steps
        if frame.f_code.co_name == "<module>"
        and not Path(frame.f_code.co_filename).is_relative_to(_PACKAGE)
    ]
    if loading:
        name, place = loading[0].f_globals["__name__"], f" from {loading[0].f_code.co_filename}"
    elif isinstance(error, ImportError):
        name, place = error.name or "a library", ""
    else:
        return None
    if foreign := foreign_packages():
        return f"cannot import {name}: {foreign}; take that folder out of PYTHONPATH"
    if isinstance(error, ModuleNotFoundError):
        return f"{sys.executable} cannot import {error.name}; run pnc doctor"
    cause = " ".join(str(error.__cause__ or error).split())[:200]
    return f"{sys.executable} cannot import {name}{place}: {cause}; run pnc doctor"
