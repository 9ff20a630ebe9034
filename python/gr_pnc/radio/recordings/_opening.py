"""Tells a recording's format by its content and its name, and opens it."""

import logging
import os
import re
import stat
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from ..._errors import InputError
from ..._files import PathLike, open_input
from ._file_meta import attached_contents, detached_contents, is_file_meta
from ._packing import Member, Scratch, decompressed, is_archive, members
from ._recording import Contents, Recording
from ._sigmf import DATA, META, contents, data_file, existing_pair, read_metadata
from ._types import (
    RAW_TYPES,
    SampleType,
    contradiction,
    from_file_name,
    likely_type,
    probe,
    sample_type,
)
from ._wav import is_wav, wav_contents

_PACKED = {".sigmf", ".zip", ".gz", ".xz", ".bz2", ".tar", ".tgz"}
_MAX_LAYERS = 3  # of packing; a file can be made that unpacks to itself
# Formats that are not read, but must not be taken for raw samples.
_FOREIGN = {
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "an archive: unpack it, and name the recording",
    rb"RIFX....WAVE|riff\x2e\x91\xcf\x11|fLaC\0|OggS\0": "audio: save it as an ordinary stereo WAV",
    rb"\x93NUMPY": "a NumPy file with a header: write the samples with array.tofile(NAME)",
    rb"MATLAB \d\.\d MAT|\x89HDF\r": "a MATLAB or HDF5 file: write the samples raw, I then Q",
}
_log = logging.getLogger("gr_pnc")


@dataclass(frozen=True)
class _Source:
    """Bytes at `path`, which the user knows as `named`. A pipe has no name to tell its type."""

    path: Path
    named: Path
    label: str
    scratch: Scratch | None = None
    piped: bool = False
    warnings: tuple[str, ...] = ()

    def copied(self, scratch: Scratch, named: Path) -> "_Source":
        warnings = (*self.warnings, *scratch.warnings)
        return replace(self, path=scratch.path, named=named, scratch=scratch, warnings=warnings)


def open_recording(path: PathLike, datatype: str | None = None) -> Recording:
    """Open SigMF, a stereo WAV file, a File Meta Sink's file or raw samples, packed or not.

    Raw samples are of `datatype` (cf32, ci16, ci8, cu8 or cf64), or else of the type that the
    file's name states. For the other formats, a `datatype` must agree with the file. `-` is
    standard input, which like any pipe is first read to its end, into a temporary file.

    What can be used of a damaged file is used. The result's `warnings` say so, and they also go
    to the logger `gr_pnc`.
    """
    recording = examine_recording(path, datatype)
    for warning in recording.warnings:
        _log.warning("warning: %s", warning)
    return recording


def examine_recording(path: PathLike, datatype: str | None = None) -> Recording:
    """`open_recording` for a caller that reports the warnings itself."""
    named = Path(path).expanduser()
    wanted = sample_type(datatype) if datatype else None
    meta = existing_pair(named)[1] if named.name else named
    suffix = named.suffix.lower()
    is_stem = not os.path.exists(named) and os.path.isfile(meta)
    if os.fspath(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("- means standard input, and nothing is piped to it")
        scratch = Scratch("standard input", sys.stdin.buffer)
        recording = _any(_Source(scratch.path, named, "standard input", scratch, True), wanted)
    elif suffix == META or is_stem or (suffix == DATA and os.path.exists(meta)):
        recording = _sigmf_pair(meta)
    elif os.path.exists(named) and stat.S_ISFIFO(named.stat().st_mode):
        with open_input(named) as stream:
            scratch = Scratch(str(named), stream)
        recording = _any(_Source(scratch.path, named, str(named), scratch, True), wanted)
    else:
        recording = _any(_Source(named, named, str(named)), wanted)
    if wanted not in (None, recording.type):
        raise InputError(f"{named} says that its samples are {recording.type.name}, not {datatype}")
    return recording


def _sigmf_pair(meta: Path) -> Recording:
    _size(meta, str(meta))
    with open_input(meta) as stream:
        about = read_metadata(meta, stream)
    data = data_file(meta, about.dataset)
    found = contents(about, 0, _size(data, str(data)))
    return _recording(_Source(data, data, str(data)), found, check_type=not about.headers)


def _any(source: _Source, wanted: SampleType | None, layers: int = 0) -> Recording:
    path, label, suffix = source.path, source.label, source.named.suffix.lower()
    size = _size(path, label)
    with open_input(path) as stream:
        head = stream.read(512)
        if is_wav(head):
            return _recording(source, wav_contents(label, stream, size))
    if is_file_meta(head):
        return _recording(source, attached_contents(label, path, size))
    if layers == _MAX_LAYERS:
        raise InputError(f"{label} is archives within archives: unpack it")
    if scratch := decompressed(label, path, head):
        inner = source.named.with_suffix("") if suffix in _PACKED else source.named
        return _any(source.copied(scratch, inner), wanted, layers + 1)
    if is_archive(head):
        with members(label, path, head) as found:
            return _archived(source, found, wanted, layers + 1)
    for mark, what in _FOREIGN.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"{label} is {what}")
    if suffix == ".wav" and wanted is None:
        raise InputError(f"{label} is cut off or is no WAV file: it lacks the RIFF header")
    if suffix in _PACKED:
        raise InputError(f"{label} is named as an archive, and is cut off or is none")
    header = Path(f"{path}.hdr")
    if os.path.isfile(header) and (described := detached_contents(header, size)):
        return _recording(source, described)
    return _raw(source, size, wanted)


def _archived(
    source: _Source, found: list[Member], wanted: SampleType | None, layers: int
) -> Recording:
    label = source.label
    metas = [member for member in found if member.name.suffix.lower() == META]
    if len(metas or found) != 1:
        names = ", ".join(repr(member.name.name[:40]) for member in (metas or found)[:4])
        raise InputError(f"{label} holds {names or 'no file'}: unpack it, and name one recording")
    if not metas:
        with found[0].open() as stream:
            inner = source.copied(Scratch(label, stream), Path(found[0].name.name))
        return _any(inner, wanted, layers)
    with metas[0].open() as stream:
        about = read_metadata(source.named, stream)
    names_of_data = metas[0].name.with_suffix(DATA).name.lower(), str(about.dataset).lower()
    data = next((member for member in found if member.name.name.lower() in names_of_data), None)
    if data is None:
        raise InputError(f"{label} holds SigMF metadata, and no samples for it")
    start = data.offset or 0
    if data.offset is None:
        with data.open() as stream:
            source = source.copied(Scratch(label, stream), source.named)
    size = min(data.size, _size(source.path, label) - start)
    if size < data.size:
        source = replace(source, warnings=(f"{label} is cut off within its samples",))
    return _recording(source, contents(about, start, size), check_type=not about.headers)


def _raw(source: _Source, size: int, wanted: SampleType | None) -> Recording:
    named_type, rate = from_file_name(source.named.name)
    kind, warnings = wanted or named_type, []
    if kind is None:
        with open_input(source.path) as stream:
            guess = likely_type(probe(stream, 0, size))
        if not (guess and source.piped):
            lacking = "a pipe has no extension" if source.piped else "no known extension"
            if source.named.suffix.lower() == DATA:
                lacking = f"{source.named.with_suffix(META).name} is missing"
            raise InputError(
                f"the sample type of {source.label} is ambiguous ({lacking}): "
                f"give one of {', '.join(RAW_TYPES)}{f'; it looks like {guess}' if guess else ''}"
            )
        kind = sample_type(guess)
        warnings.append(f"{source.label} is read as {guess}, the type that its bytes fit")
    found = Contents(kind, lambda: [(0, size)], rate, warnings)
    return _recording(source, found, check_type=True)


def _recording(source: _Source, found: Contents, check_type: bool = False) -> Recording:
    kind, label, warnings = found.type, source.label, [*source.warnings, *found.warnings]
    samples, odd = divmod(sum(length for _, length in found.spans()), kind.size)
    if samples <= 0:
        raise InputError(f"{label} is cut off or empty: it holds no samples")
    offset, length = next(iter(found.spans()))
    if check_type:
        with open_input(source.path) as stream:
            pairs = probe(stream, offset, length)
        if reason := contradiction(pairs, kind.name):
            guess = likely_type(pairs)
            raise InputError(
                f"the sample type of {label} is not {kind.name}: {reason}"
                + (f"; it looks like {guess}" if guess else "")
            )
    if odd:
        warnings.append(
            f"{label} is cut off within a {kind.name} sample: its last {odd} bytes are not used"
        )
    return Recording(
        source.path, kind, offset, samples, found.sample_rate, found.link, found.role,
        tuple(warnings), found.spans, source.scratch,
    )  # fmt: skip


def _size(path: Path, label: str) -> int:
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):
        raise InputError(f"cannot read {label}: a recording must be an ordinary file or a pipe")
    with open_input(path) as stream:
        size = stream.seek(0, os.SEEK_END)
    if not size:
        raise InputError(f"{label} is empty")
    return size
