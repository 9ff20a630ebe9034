"""Builds the SoapySDR module of virtual radios, and names them. module.cpp lists their options."""

import hashlib
import os
import re
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
FREQUENCY = "915M"
_FLAGS = (
    "-std=c++17 -O2 -ftree-vectorize -fassociative-math -fno-signed-zeros -fno-trapping-math "
    "-fno-math-errno -fcx-limited-range -Wall -shared -fPIC -pthread"
)

# The libraries that the module stands in for, and their headers.
_MOCKED = {
    "libiio.so.0": "iio.h",
    "libhackrf.so.0": "libhackrf/hackrf.h",
    "librtlsdr.so.0": "rtl-sdr.h",
    "librtlsdr.so.2": "rtl-sdr.h",
}
PLUTO = "ip:127.0.0.1"


def build(root):
    """The folder under `root` to put in SOAPY_SDR_PLUGIN_PATH."""
    sources = b"".join(path.read_bytes() for path in sorted(HERE.glob("*.?pp")))
    folder = Path(root) / hashlib.sha256(sources + _FLAGS.encode()).hexdigest()[:16]
    module = folder / "libpncVirtual.so"
    if not module.exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder / f"{os.getpid()}.part"
        rest = folder / f"{os.getpid()}.cpp"
        rest.write_text(_unused_functions())
        command = ["c++", *_FLAGS.split(), HERE / "module.cpp", rest, "-lSoapySDR", "-lzmq"]
        subprocess.run([*command, "-o", partial], check=True)
        for name in _MOCKED:
            (link := folder / name.partition(".")[0] / name).parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                link.symlink_to(module)
        partial.replace(module)
    return folder


def _unused_functions():
    """The drivers load only if the whole library is there. A call to the rest of it aborts."""
    headers = "".join(Path("/usr/include", header).read_text() for header in _MOCKED.values())
    names = sorted(set(re.findall(r"\b((?:iio|hackrf|rtlsdr)_\w+)\(", headers)))
    return "".join(
        f'extern "C" __attribute__((weak)) void {name}() '
        f'{{ __builtin_puts("the mock lacks {name}"); __builtin_abort(); }}\n'
        for name in names
    )


@cache
def offline():
    """The words before a command that give it a network namespace of its own."""
    for words in ["unshare", "--net"], ["unshare", "--net", "--map-root-user"]:
        if subprocess.run([*words, "true"], capture_output=True).returncode == 0:
            return words
    return pytest.skip("real drivers are opened only in a network namespace: no privilege for one")


def mocked(library, air, role, **options):
    """The words before a command whose real drivers are to find mocks, as `libhackrf librtlsdr`."""
    root, names = os.environ["SOAPY_SDR_PLUGIN_PATH"], library.split()
    folder = ":".join(f"{root}/{name}" for name in names)
    settings = device(names[0], air, role, **options)
    return [*offline(), "env", f"LD_LIBRARY_PATH={folder}", f"PNC_VIRTUAL_RADIO={settings}"]


def station(kind, air, role, **options):
    """The radio options and the words before the command, for Debian's driver where it can run."""
    words = ["--radio", kind, "--frequency", FREQUENCY]
    if kind == "pluto":
        return [*words, "--device", PLUTO], mocked("libiio", air, role, **options)
    if kind == "hackrf":
        return [*words, "--device=1", "--rx-device=2"], mocked("libhackrf", air, role, **options)
    if kind == "hackrf+rtlsdr":
        words = ["--radio", "hackrf", *words[2:], "--rx-device=driver=rtlsdr"]
        return words, mocked("libhackrf librtlsdr", air, role, **options)
    return radio_options(kind, air, role, **options), offline()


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
