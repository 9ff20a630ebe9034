"""`pnc companion`: GNU Radio Companion, with our blocks found and our package importable."""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from .._errors import InputError, JobError
from .._files import open_input, whole_file
from .._share import block_folder, example_folder
from .._text import choice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "example",
        nargs="?",
        metavar="EXAMPLE",
        help="an example, which is opened as a copy in this folder, or a .grc file",
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--list", action="store_true", help="list the examples")
    action.add_argument("--run", action="store_true", help="run EXAMPLE without opening the editor")
    action.add_argument(
        "--compile", metavar="DIR", help="write EXAMPLE, or all examples, to DIR as Python, by grcc"
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    examples = {path.stem: path for path in sorted(example_folder().glob("*.grc"))}
    result = {"blocks": block_folder(), "examples": examples}
    if args.list:
        for name, path in examples.items():
            print(f"{name:<16}{_option(path, 'description')}")
        return result
    flowgraph = None if args.example is None else _locate(args.example, examples)
    if args.compile is not None:
        chosen = [flowgraph] if flowgraph else list(examples.values())
        scripts = _compile(chosen, Path(args.compile).expanduser())
        print(*scripts, sep="\n")
        return {**result, "scripts": scripts}
    if not args.run:
        _need_display()
        if flowgraph and flowgraph in examples.values():
            flowgraph = _own_copy(flowgraph)
        _call("Companion", [*_tool("gnuradio-companion"), *filter(None, [flowgraph])])
    elif flowgraph is None:
        raise InputError(f"--run needs a .grc file or an example: {', '.join(examples)}")
    else:
        if _option(flowgraph, "generate_options") != "no_gui":
            _need_display()
        with tempfile.TemporaryDirectory() as folder:
            _call(flowgraph.name, [sys.executable, *_compile([flowgraph], Path(folder))])
    return {**result, "flowgraph": flowgraph}


def _locate(name: str, examples: dict[str, Path]) -> Path:
    """A file of that name, or else the example, with or without `.grc`."""
    path = Path(os.path.expanduser(name))
    if os.path.isfile(path) or os.sep in name:
        open_input(path).close()
        if path.suffix != ".grc":
            raise InputError(f"{name} is not a flowgraph: its name must end in .grc")
        return path.resolve()
    stem = re.sub(r"\.grc$", "", name.strip(), flags=re.IGNORECASE)
    return examples[choice("example", stem, examples)]


def _option(flowgraph: Path, name: str) -> str:
    import yaml

    try:
        with open_input(flowgraph) as stream:
            return str(yaml.safe_load(stream)["options"]["parameters"].get(name, ""))
    except (yaml.YAMLError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{flowgraph} is not a flowgraph of GNU Radio 3.8 or later") from None


def _own_copy(example: Path) -> Path:
    """Companion saves, and generates, beside the file that it has open."""
    copy = Path.cwd() / example.name
    if not copy.exists():
        try:
            with whole_file(copy) as stream:
                stream.write(example.read_bytes())
        except InputError:
            return example
    print(f"Opening your copy, {copy}. Delete it to start again from the example.", flush=True)
    return copy


def _compile(flowgraphs: list[Path], folder: Path) -> list[Path]:
    scripts = [folder / f"{_option(path, 'id')}.py" for path in flowgraphs]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    done = subprocess.run(
        [*_tool("grcc"), "--output", folder.resolve(), *flowgraphs],
        env=_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        print(done.stdout, file=sys.stderr)
        raise JobError("grcc found an error, shown above")
    return scripts


def _need_display() -> None:
    if sys.platform == "linux" and not any(
        map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "GDK_BACKEND"))
    ):
        raise JobError("there is no display: run this on a desktop, or through ssh -X")


def _tool(name: str) -> list[str]:
    """Companion runs flowgraphs with the Python that runs it, so that must be ours."""
    from gnuradio import gr

    beside_gnuradio = shutil.which(name, path=os.path.join(gr.prefix(), "bin"))
    script = beside_gnuradio or shutil.which(name)
    if script is None:
        raise JobError(f"{name} is not installed; it is part of the package gnuradio")
    return [sys.executable, script]


def _environment() -> dict[str, str]:
    folders = filter(None, [os.getenv("GRC_BLOCKS_PATH"), str(block_folder())])
    return {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(folders)}


def _call(name: str, command: list[Any]) -> None:
    with subprocess.Popen(command, env=_environment()) as process:
        try:
            status = process.wait()
        except KeyboardInterrupt:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
            raise
    if status:
        raise JobError(f"{name} ended with status {status}")
