"""Runs pages and notebooks, and stores their output: python scripts/refresh_output.py FILE...

In a page, a `text` block that directly follows a `bash` block holds what that block prints.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

STEP = re.compile(r"^(```bash\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL)


def refresh_page(path: Path) -> None:
    def run(step: re.Match[str]) -> str:
        printed = subprocess.check_output(
            ["bash", "-e", "-c", step[2]], cwd=folder, stderr=subprocess.STDOUT, text=True
        )
        return f"{step[1]}\n```text\n{printed}```\n" if step[3] else step[1]

    with tempfile.TemporaryDirectory() as folder:
        path.write_text(STEP.sub(run, path.read_text()))


def refresh_notebook(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, record_timing=False, coalesce_streams=True)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        (refresh_notebook if file.suffix == ".ipynb" else refresh_page)(file)
