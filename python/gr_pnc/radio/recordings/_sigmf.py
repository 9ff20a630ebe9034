"""SigMF metadata: what this package writes into it, and what it needs from anyone's."""

import json
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

from ..._errors import InputError
from ..._files import PathLike
from ..._text import integer, number
from ..._version import __version__
from ...maps import CODEBOOKS
from ...phy import LinkConfig
from ._recording import Contents
from ._types import SampleType, known_type

FORMAT_VERSION = 1
DATA, META = ".sigmf-data", ".sigmf-meta"
MAX_META_BYTES = 64 << 20


@dataclass(frozen=True)
class Metadata:
    """`headers` has, for each header in the data, the sample that follows it and its bytes."""

    dataset: object
    type: SampleType
    sample_rate: float | None
    headers: list[tuple[int, int]]
    trailing_bytes: int
    link: LinkConfig | None
    role: str | None
    warnings: list[str]


def sigmf_pair(path: PathLike) -> tuple[Path, Path]:
    """The data file and the metadata file, given either of them or the name that they share."""
    named = Path(path).expanduser()
    base = named.with_suffix("") if named.suffix.lower() in (DATA, META) else named
    return Path(f"{base}{DATA}"), Path(f"{base}{META}")


def existing_pair(path: Path) -> tuple[Path, Path]:
    """As `sigmf_pair`, in the case that the files have: some disks and programs use capitals."""

    def existing(usual: Path) -> Path:
        if usual.name.lower() == path.name.lower() and os.path.exists(path):
            return path
        with suppress(OSError):
            names = [] if os.path.exists(usual) else sorted(os.listdir(usual.parent))
            alike = [name for name in names if name.lower() == usual.name.lower()]
            return usual.with_name(
                min(alike, key=lambda n: Path(n).stem != usual.stem, default=usual.name)
            )
        return usual

    data, meta = sigmf_pair(path)
    return existing(data), existing(meta)


def describe(link: LinkConfig, role: str, frequency: float | None, began: float) -> str:
    """The metadata of a recording. With a `frequency`, it states `began`, a Unix time, too.

    It has no checksum, so that it stays true when another program filters or mixes the samples.
    """
    try:
        from sigmf import SigMFFile
    except ImportError:
        raise InputError(
            f"writing a recording needs the package sigmf: {sys.executable} -m pip install "
            "--user --no-deps sigmf (Debian's own pip also wants --break-system-packages)"
        ) from None
    recording = SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": link.sample_rate,
            "core:recorder": f"gr-pnc {__version__}",
            "core:extensions": [
                {"name": "pnc", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
            ],
            "pnc:version": FORMAT_VERSION,
            "pnc:role": role,
            "pnc:link": _settings(link),
        }
    )
    moment = datetime.fromtimestamp(began, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    tuned = {"core:frequency": frequency, "core:datetime": moment}
    recording.add_capture(0, tuned if frequency else {})
    return f"{recording.dumps()}\n"


def read_metadata(path: Path, stream: IO[bytes]) -> Metadata:
    """`path` is for messages, and a codebook of the user's own is looked for beside it."""
    text = stream.read(MAX_META_BYTES + 1).removesuffix(b"\x1a")
    if len(text) > MAX_META_BYTES:
        raise InputError(f"{path} is over {MAX_META_BYTES >> 20} MB, too large for SigMF metadata")
    try:
        try:
            document = json.loads(text)
        except UnicodeDecodeError:  # a description in a legacy code page; all that counts is ASCII
            document = json.loads(text.decode("latin-1"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut off or is not JSON: {error}") from None
    try:
        return _interpret(path, document)
    except InputError as error:
        raise InputError(f"{path}: {error!s:.500}") from None


def _interpret(path: Path, document: Any) -> Metadata:
    fields = document.get("global") if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise InputError("SigMF metadata needs a 'global' object")
    version = integer("pnc:version", fields.get("pnc:version", FORMAT_VERSION), 1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"recording format {version} is newer than this gr-pnc, which reads {FORMAT_VERSION}"
        )
    kind = known_type(fields.get("core:datatype"))
    if kind is None:
        raise InputError(
            f"core:datatype must be a complex type such as cf32_le, "
            f"not {fields.get('core:datatype')!r:.60}"
        )
    if integer("core:num_channels", fields.get("core:num_channels", 1)) != 1:
        raise InputError(f"it has {fields['core:num_channels']} channels, and only 1 can be read")
    settings, rate = fields.get("pnc:link"), fields.get("core:sample_rate")
    if settings is not None and not isinstance(settings, dict):
        raise InputError("pnc:link must be an object that holds the link's settings")
    role = fields.get("pnc:role")
    captures = document.get("captures")
    captures = [c for c in captures if isinstance(c, dict)] if isinstance(captures, list) else []
    tunings = {
        str(capture["core:frequency"]) for capture in captures if "core:frequency" in capture
    }
    retuned = f"{path} was tuned to {len(tunings)} frequencies in turn, and is read as one stream"
    alone = fields.get("core:dataset") is None and not os.path.exists(existing_pair(path)[0])
    if alone and fields.get("core:metadata_only") is True:
        raise InputError("it says that it comes without samples (core:metadata_only)")
    return Metadata(
        dataset=fields.get("core:dataset"),
        type=kind,
        sample_rate=None if rate is None else number("core:sample_rate", rate, 1e-3, 1e12),
        headers=_headers(captures, integer("core:offset", fields.get("core:offset") or 0, 0))
        if any("core:header_bytes" in capture for capture in captures)
        else [],
        trailing_bytes=integer("core:trailing_bytes", fields.get("core:trailing_bytes", 0), 0),
        link=None if settings is None else _link(path, settings),
        role=role if isinstance(role, str) else None,
        warnings=[retuned] * (len(tunings) > 1),
    )


def _settings(link: LinkConfig) -> dict[str, Any]:
    """A codebook file is named by its whole path, so that it is found from any folder."""
    if link.modulation in CODEBOOKS:
        return link.to_dict()
    return link.to_dict() | {"modulation": os.path.abspath(os.path.expanduser(link.modulation))}


def _link(path: Path, settings: dict[str, Any]) -> LinkConfig:
    name = str(settings.get("modulation"))
    if os.path.isabs(name):
        beside = os.path.join(path.parent, os.path.basename(name))
        if not (found := next(filter(os.path.isfile, (beside, name)), None)):
            raise InputError(f"it needs the codebook {name!r:.300}: put that file beside it")
        settings = settings | {"modulation": found}
    return LinkConfig.from_dict(settings)


def data_file(path: Path, dataset: object) -> Path:
    """The pair's own data file wins, because a copied `global` may still name another's."""
    data = existing_pair(path)[0]
    if dataset is None or os.path.exists(data):
        return data
    if not isinstance(dataset, str) or not dataset.isprintable() or "/" in dataset:
        raise InputError(f"{path}: core:dataset must name a file beside it, not {dataset!r:.60}")
    return path.parent / dataset


def _headers(captures: list[dict[str, Any]], first_sample: int) -> list[tuple[int, int]]:
    headers = []
    for count, capture in enumerate(captures):
        if size := integer("core:header_bytes", capture.get("core:header_bytes", 0), 0):
            start = capture.get("core:sample_start") if count else first_sample
            headers.append((integer("core:sample_start", start, first_sample) - first_sample, size))
    if headers != sorted(headers):
        raise InputError("its captures are not in the order of their core:sample_start")
    return headers


def contents(about: Metadata, start: int, size: int) -> Contents:
    """Where the samples are, in a dataset of `size` bytes that begins `start` bytes into a file."""
    end, spans, sample = start + size - about.trailing_bytes, [], 0
    for following, header in about.headers:
        length = (following - sample) * about.type.size
        spans.append((start, min(length, end - start)))
        start, sample = start + length + header, following
    spans = [span for span in (*spans, (start, end - start)) if span[1] > 0]
    rate = about.sample_rate or (about.link.sample_rate if about.link else None)
    return Contents(about.type, lambda: spans, rate, about.warnings, about.link, about.role)
