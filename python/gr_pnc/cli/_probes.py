"""What `pnc doctor` asks of the libraries, each in a process of its own: they may crash.

Nothing here imports a library until it is called. Each function returns what JSON can hold.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from .._children import python_command

_SECONDS = 120
_BLOCKS = "share/gnuradio/grc/blocks"
_MARK = "\npnc probe: "  # drivers print to standard output as well


class ProbeError(Exception):
    """The last line that the probe printed; `text` is all of it."""

    def __init__(self, text: str) -> None:
        super().__init__((text.strip().splitlines() or ["it crashed"])[-1][:200])
        self.text = text


def ask(probe: Callable[..., Any], *words: str) -> Any:
    code = (
        f"import json; from {__name__} import {probe.__name__} as probe; "
        f"print({_MARK!r} + json.dumps(probe(*sys.argv[1:])))"
    )
    try:
        done = subprocess.run(
            [*python_command(code), *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ProbeError(f"no answer in {_SECONDS} s") from None
    if done.returncode < 0:
        raise ProbeError(f"{done.stderr}\nit crashed with signal {-done.returncode}")
    if done.returncode or _MARK not in done.stdout:
        raise ProbeError(done.stderr)
    return json.loads(done.stdout.rpartition(_MARK)[2].splitlines()[0])


def version(module: str) -> str:
    return str(getattr(import_module(module), "__version__", "installed"))


def gnuradio() -> dict[str, Any]:
    """Passes NumPy's arrays through a flowgraph, which fails if the two do not belong together."""
    import pmt

    if not hasattr(pmt, "intern"):
        sys.exit(f"the pmt in {os.path.dirname(pmt.__file__)} is not GNU Radio's")

    import numpy as np
    from gnuradio import blocks, gr

    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.ones(4, np.complex64)), sink)
    top.run()
    if len(sink.data()) != 4 or pmt.to_python(pmt.to_pmt(np.ones(4, np.float32))).sum() != 4:
        sys.exit("a flowgraph loses NumPy's arrays")
    # As Companion does it.
    paths = [
        os.getenv("GRC_HIER_PATH", "~/.grc_gnuradio"),
        os.getenv("GRC_BLOCKS_PATH", ""),
        gr.prefs().get_string("grc", "local_blocks_path", ""),
        gr.prefs().get_string("grc", "global_blocks_path", ""),
        # Later releases have these in place of the last setting.
        os.path.join(gr.prefix(), _BLOCKS),
        os.path.join("/usr/local", _BLOCKS) if gr.prefix() == "/usr" else "",
    ]
    folders = [os.path.expanduser(path) for path in os.pathsep.join(paths).split(os.pathsep)]
    return {"version": gr.version(), "block_path": list(filter(None, folders))}


def kernel_cache() -> tuple[str, bool]:
    """Where compiled kernels are kept, and whether more can be."""
    from .._kernel_cache import cache_folder

    return cache_folder()


def uhd_version() -> str:
    from gnuradio import uhd

    return str(uhd.get_version_string())


def soapy_modules() -> list[str]:
    from ..radio.drivers import soapysdr

    return soapysdr.modules()


def iio_version() -> str:
    from gnuradio import gr, iio

    return f"{iio.__name__} {gr.version()}"


def radios(kind: str, device: str) -> list[str]:
    from ..radio import hackrf, pluto, soapy, usrp

    finders = {"USRP": usrp.find, "HackRF": hackrf.find, "Pluto": pluto.find, "Soapy": soapy.find}
    return finders[kind](device)
