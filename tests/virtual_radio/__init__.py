"""Builds the SoapySDR module of virtual radios, and names them. module.cpp lists their options."""

import hashlib
import os
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
FREQUENCY = "915M"
_FLAGS = (
    "-std=c++17 -O2 -ftree-vectorize -fassociative-math -fno-signed-zeros -fno-trapping-math "
    "-fno-math-errno -fcx-limited-range -Wall -shared -fPIC -pthread"
)


def build(root):
    """The folder under `root` to put in SOAPY_SDR_PLUGIN_PATH."""
    sources = b"".join(path.read_bytes() for path in sorted(HERE.glob("*.?pp")))
    folder = Path(root) / hashlib.sha256(sources + _FLAGS.encode()).hexdigest()[:16]
    module = folder / "libpncVirtual.so"
    if not module.exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder / f"{os.getpid()}.part"
        command = ["c++", *_FLAGS.split(), HERE / "module.cpp", "-lSoapySDR", "-lzmq"]
        subprocess.run([*command, "-o", partial], check=True)
        partial.replace(module)
    return folder


def device(kind, air, role, **options):
    """Arguments that open one. They name type and driver, so that nothing else is searched for."""
    arguments = {"driver": "pnc_virtual", "kind": kind, "air": air, "role": role, **options}
    if kind == "usrp":
        arguments = {"type": "soapy", **arguments}
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def radio_options(kind, air, role, **options):
    """The words that put `pnc relay` or `pnc node` on a virtual radio."""
    words = ["--radio", kind, "--frequency", FREQUENCY]
    words += ["--device", device(kind, air, role, serial=1, **options)]
    if kind == "hackrf":
        words += ["--rx-device", device(kind, air, role, serial=2, **options)]
    return words


def journal(path, event):
    """The remaining words of each line in a radio's journal that begins with `event`."""
    lines = [line.split() for line in Path(path).read_text().splitlines()]
    return [words[1:] for words in lines if words[:1] == [event]]


def stall(path, samples):
    """Make the computer of the radio with `stall=path` miss `samples`."""
    partial = Path(f"{path}.part")
    partial.write_text(str(samples))
    partial.replace(path)
