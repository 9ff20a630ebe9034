"""`pnc doctor`: what is installed, what is wrong with it, and how to mend that."""

import argparse
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import JobError
from .._share import block_folder
from .._text import choice
from .._verdicts import FAULT, NOTE, OK, Finding, conclude
from . import _probes
from ._environment import foreign_packages, in_conda, installer, unwritable_home
from ._probes import ProbeError, ask

_FAST_NUMBA = (0, 59)
# Module: its name on PyPI, and what is lost without it.
_LIBRARIES = {
    "numpy": ("numpy", None),
    "scipy": ("scipy", None),
    "zmq": ("pyzmq", "the air and pnc testbed"),
    "matplotlib": ("matplotlib", "plots"),
    "tqdm": ("tqdm", "progress bars"),
    "sigmf": ("sigmf", "recordings"),
}
# Each kind of radio, and what to do if none is found.
_RADIOS = {
    "USRP": f"check the cable and the USB permissions; {installer('uhd-host', 'uhd')}, and run "
    "uhd_images_downloader; name a USRP on the network by --device addr=IP",
    "HackRF": "check the cable and the driver, and that hackrf_info works for your user",
    "Pluto": "check that the cable is in its middle socket; name one on the network by "
    "--radio pluto --device IP",
    "Soapy": "check the cable, and that its soapysdr-module package is installed",
}
_PIP = f"{sys.executable} -m pip"
_LEAVE_OUT = "take that folder out of PYTHONPATH"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--radios", action="store_true", help="also look for USRPs, HackRFs and Plutos on USB"
    )
    parser.add_argument(
        "--device", metavar="ARGS", help="look for this radio instead, such as addr=192.168.10.2"
    )
    parser.add_argument(
        "--radio",
        metavar="NAME",
        help="the kind of --device: usrp (default), hackrf, pluto or soapy",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    # They are generators, so each does its work in the thread that reads it.
    checks = [
        _python(),
        _gnuradio(),
        _numba(),
        *map(_library, _LIBRARIES),
        _version("UHD", NOTE, "for a USRP, install GNU Radio with gr-uhd", _probes.uhd_version),
        _soapy(),
        _version("IIO", NOTE, "for a Pluto, install GNU Radio with gr-iio", _probes.iio_version),
    ]
    if args.radio or args.device:
        kind = choice("radio", args.radio or "usrp", _RADIOS)
        checks.append(_radios(kind, FAULT, args.device or ""))
    elif args.radios:
        checks += [_radios(kind, NOTE, "") for kind in ("USRP", "HackRF", "Pluto")]
    findings: list[Finding] = []
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        for found in pool.map(list[Finding], checks):
            findings += found
            print(*found, sep="\n", flush=True)
    return conclude(findings)


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def _python() -> Iterator[Finding]:
    yield Finding("Python", OK, f"{platform.python_version()} at {sys.executable}")
    if foreign := foreign_packages():
        yield Finding("PYTHONPATH", FAULT, foreign, _LEAVE_OUT)


def _gnuradio() -> Iterator[Finding]:
    try:
        about = ask(_probes.gnuradio)
    except ProbeError as error:
        yield Finding("GNU Radio", FAULT, str(error), _gnuradio_remedy(error.text))
        return
    if _release(about["version"]) < (3, 10):
        yield Finding("GNU Radio", FAULT, about["version"], "install GNU Radio 3.10")
    else:
        yield Finding("GNU Radio", OK, about["version"])
    yield _blocks(about["block_path"])


def _gnuradio_remedy(complaint: str) -> str:
    if foreign_packages():
        return _LEAVE_OUT
    if "is not GNU Radio's" in complaint:
        return f"the pmt on PyPI is unrelated: {_PIP} uninstall pmt"
    if re.search(r"No module named '(gnuradio|pmt)'", complaint):
        system = "/usr/bin/python3"
        probe = [system, "-I", "-c", "from gnuradio import gr"]
        if not in_conda() and _succeeds(probe):
            return (
                f"{system} has it: install gr-pnc in a virtual environment made by "
                f"{system} -m venv --system-site-packages, as scripts/setup does"
            )
        return f"it is not on PyPI: {installer('gnuradio', 'gnuradio')}"
    if re.search(r"(?i)numpy|_ARRAY_API", complaint):
        return (
            "GNU Radio needs the NumPy that it was built against, and pip may have replaced it: "
            f"{_PIP} uninstall numpy{'; conda install --force-reinstall numpy' * in_conda()}"
        )
    if home := unwritable_home():
        return f"GNU Radio keeps its settings under HOME, and {home}: set HOME to another folder"
    return "reinstall GNU Radio 3.10, and check PYTHONPATH and LD_LIBRARY_PATH for another copy"


def _blocks(block_path: list[str]) -> Finding:
    try:
        ours = block_folder()
    except JobError as error:
        return Finding("Blocks", FAULT, str(error), "install gr-pnc again")
    seen = {path.parent.resolve() for at in block_path for path in Path(at).rglob("pnc_*.yml")}
    if others := sorted(seen - {ours.resolve()}):
        remedy = "remove those of the other install, which may not fit this one"
        return Finding("Blocks", NOTE, f"Companion finds PNC blocks in {others[0]}", remedy)
    editor = shutil.which("gnuradio-companion") or "gnuradio-companion"
    ours_runs = shlex.join([sys.executable, editor])
    remedy = (
        f"start it by pnc companion, or as GRC_BLOCKS_PATH={shlex.quote(str(ours))} {ours_runs}, "
        "and grcc likewise"
    )
    if not seen:
        return Finding("Blocks", NOTE, "gnuradio-companion alone does not find them", remedy)
    found = f"Companion finds them in {ours}"
    if (python := _interpreter(editor)) and not _succeeds([*python, "-c", "import gr_pnc.phy"]):
        return Finding("Blocks", NOTE, f"{found}, but {python[-1]} cannot import gr_pnc", remedy)
    return Finding("Blocks", OK, found)


def _interpreter(script: str) -> list[str]:
    """The words of its first line, if that names a Python."""
    with suppress(OSError), open(script, "rb") as stream:
        if (line := stream.readline(4096)).startswith(b"#!") and b"python" in line:
            return os.fsdecode(line[2:]).split()
    return []


def _succeeds(command: list[str]) -> bool:
    try:
        return not subprocess.run(command, capture_output=True).returncode
    except OSError:
        return False


def _numba() -> Iterator[Finding]:
    upgrade = f"{_PIP} install 'numba>={'.'.join(map(str, _FAST_NUMBA))}'"
    try:
        version = ask(_probes.version, "numba")
    except ProbeError as error:
        yield Finding("numba", FAULT, str(error), upgrade)
        return
    if os.getenv("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        yield Finding("numba", FAULT, f"{version} is switched off", "unset NUMBA_DISABLE_JIT")
    elif _release(version) < _FAST_NUMBA:
        found = f"{version} works, but compiles most loops of the modem to slower code"
        yield Finding("numba", NOTE, found, f"in a virtual environment, {upgrade}")
    else:
        yield Finding("numba", OK, version)
    with suppress(ProbeError):  # the cause is then another library's finding
        folder, writable = ask(_probes.kernel_cache)
        if writable:
            yield Finding("kernels", OK, f"kept in {folder}")
        else:
            found = f"those in {folder} are used, but any other is compiled again in each run"
            yield Finding("kernels", NOTE, found, "set NUMBA_CACHE_DIR to a folder of your own")


def _library(module: str) -> Iterator[Finding]:
    package, use = _LIBRARIES[module]
    remedy = f"{f'for {use}, ' if use else ''}{_PIP} install {package}"
    return _version(package, NOTE if use else FAULT, remedy, _probes.version, module)


def _version(
    name: str, if_missing: str, remedy: str, probe: Callable[..., str], *words: str
) -> Iterator[Finding]:
    try:
        yield Finding(name, OK, ask(probe, *words))
    except ProbeError as error:
        yield Finding(name, if_missing, str(error), remedy)


def _soapy() -> Iterator[Finding]:
    try:
        modules = ask(_probes.soapy_modules)
    except ProbeError as error:
        yield Finding("SoapySDR", NOTE, str(error), "for a HackRF, install GNU Radio with gr-soapy")
        return
    if drivers := [module for module in modules if "hackrf" in Path(module).name.lower()]:
        yield Finding("SoapySDR", OK, drivers[0])
    else:
        remedy = f"for a HackRF, {installer('soapysdr-module-hackrf', 'soapysdr-module-hackrf')}"
        yield Finding("SoapySDR", NOTE, "it has no HackRF driver", remedy)


def _radios(kind: str, if_none: str, device: str) -> Iterator[Finding]:
    try:
        found = ask(_probes.radios, kind, device)
    except ProbeError as error:  # which says nothing about the cable
        yield Finding(kind, if_none, f"cannot look: {str(error).partition('Error: ')[2] or error}")
        return
    yield from (Finding(kind, OK, radio) for radio in found)
    if not found:
        yield Finding(kind, if_none, "none found", _RADIOS[kind])
    elif kind == "HackRF" and len(found) == 1 and not device:
        remedy = "a station needs two, with CLKOUT of the first cabled to CLKIN of the second"
        yield Finding(kind, NOTE, "only one", remedy)
