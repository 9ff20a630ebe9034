"""Reads a trace from a NumPy or a MATLAB file. Nothing is unpickled, and sizes are known first."""

import logging
import math
import zipfile
from typing import Any, BinaryIO

import numpy as np

from .._errors import InputError
from .._files import PathLike, open_input
from ._trace import KEYS, Trace, check_size

_USUAL_POWER_DB = 30  # either side of 1; beyond it the trace most likely holds a path loss
_NUMERIC = ("double", "single", "int", "uint")  # how the names of MATLAB's number classes begin


def read_trace(path: PathLike) -> Trace:
    with open_input(path) as stream:
        try:
            trace = Trace.of(_arrays(stream))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    power_db = 10 * np.log10(np.mean(np.abs(trace.a) ** 2, dtype=float) * trace.a.shape[1] + 1e-99)
    if abs(power_db) > _USUAL_POWER_DB:
        logging.getLogger("gr_pnc").warning(
            "warning: %s has a mean gain of %.0f dB, and the SNR holds for 0 dB: "
            "scale a, unless you mean that", path, power_db,
        )  # fmt: skip
    return trace


def _arrays(stream: BinaryIO) -> dict[str, Any]:
    """Every name in the file, with its array if a trace needs it."""
    start = stream.read(16)
    stream.seek(0)
    if start.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Oct", b"Octave-1-")):
        raise InputError("it is HDF5 (MATLAB's -v7.3) or Octave's own format: save it with -v7")
    if not start.startswith((b"PK", b"MATLAB")):
        raise InputError(
            "it is neither a .npz nor a .mat file: write it with "
            "numpy.savez(name, a=a, tau=tau, snapshot_rate=rate)"
        )
    try:
        return _npz(stream) if start.startswith(b"PK") else _mat(stream)
    except InputError:
        raise
    # A damaged file can raise nearly anything from zipfile, its codecs and the two parsers.
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or "it ends too early"
        raise InputError(f"it is damaged: {cause}") from None


def _npz(stream: BinaryIO) -> dict[str, Any]:
    npy = np.lib.format
    with zipfile.ZipFile(stream) as archive:
        found: dict[str, Any] = {name.removesuffix(".npy"): None for name in archive.namelist()}
        for key in filter(found.__contains__, KEYS):
            with archive.open(f"{key}.npy") as member:
                old = npy.read_magic(member) == (1, 0)
                header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, _, dtype = header(member)
                if dtype.kind not in "iufc":
                    held = "pickled objects, which are never loaded" if dtype.hasobject else dtype
                    raise InputError(f"{key} must hold numbers, not {held}")
                check_size(key, math.prod(shape))
                member.seek(0)
                found[key] = npy.read_array(member, allow_pickle=False)
    return found


def _mat(stream: BinaryIO) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    listing = whosmat(stream)
    for key, shape, kind in (entry for entry in listing if entry[0] in KEYS):
        if not kind.startswith(_NUMERIC):
            raise InputError(f"{key} must hold numbers, not a {kind}")
        check_size(key, math.prod(shape))
    stream.seek(0)
    loaded = loadmat(stream, variable_names=KEYS)
    return {key: loaded.get(key) for key, _, _ in listing}
