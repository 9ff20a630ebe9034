"""Command lines for Python processes that use this very copy of the package."""

import os
import sys
from pathlib import Path


def python_command(code: str) -> list[str]:
    """Runs `code` with the modules of this process, and not those of the current folder."""
    path = [*map(os.path.abspath, sys.path), str(Path(__file__).parents[1])]
    return [sys.executable, "-c", f"import sys; sys.path[:] = {path!r}; {code}"]


def pnc_command() -> list[str]:
    return python_command("from gr_pnc.cli import main; sys.exit(main())")
