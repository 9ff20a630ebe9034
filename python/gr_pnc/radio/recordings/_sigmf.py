"""SigMF metadata: what this package writes into it, and what it needs from anyone's."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._files import PathLike, open_input
from ..._text import integer, number
from ..._version import __version__
from ...maps import CODEBOOKS
from ...phy import LinkConfig
from ._types import SampleType, known_type

FORMAT_VERSION = 1
DATA, META = ".sigmf-data", ".sigmf-meta"
_MAX_META_BYTES = 64 << 20


@dataclass(frozen=True)
class Metadata:
    data: Path
    type: SampleType
    sample_rate: float | None
    header_bytes: int
    trailing_bytes: int
    link: LinkConfig | None
    role: str | None


def sigmf_pair(path: PathLike) -> tuple[Path, Path]:
    """The data file and the metadata file, given either of them or the name that they share."""
    named = Path(path).expanduser()
    base = named.with_suffix("") if named.suffix.lower() in (DATA, META) else named
    return Path(f"{base}{DATA}"), Path(f"{base}{META}")


def describe(link: LinkConfig, role: str) -> str:
    """The metadata of a recording.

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
    recording.add_capture(0)
    return f"{recording.dumps()}\n"


def read_metadata(path: Path) -> Metadata:
    with open_input(path) as stream:
        text = stream.read(_MAX_META_BYTES + 1)
    if len(text) > _MAX_META_BYTES:
        raise InputError(f"{path} is over {_MAX_META_BYTES >> 20} MB, too large for SigMF metadata")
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
        raise InputError(f"{path}: {error}") from None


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
            f"not {fields.get('core:datatype')!r}"
        )
    if integer("core:num_channels", fields.get("core:num_channels", 1)) != 1:
        raise InputError(f"it has {fields['core:num_channels']} channels, and only 1 can be read")
    settings, rate = fields.get("pnc:link"), fields.get("core:sample_rate")
    if settings is not None and not isinstance(settings, dict):
        raise InputError("pnc:link must be an object that holds the link's settings")
    role = fields.get("pnc:role")
    return Metadata(
        data=_data_file(path, fields.get("core:dataset")),
        type=kind,
        sample_rate=None if rate is None else number("core:sample_rate", rate, 1e-3, 1e12),
        header_bytes=_header_bytes(document.get("captures")),
        trailing_bytes=integer("core:trailing_bytes", fields.get("core:trailing_bytes", 0), 0),
        link=None if settings is None else _link(path, settings),
        role=role if isinstance(role, str) else None,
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
            raise InputError(f"it needs the codebook {name!r}: put that file beside it")
        settings = settings | {"modulation": found}
    return LinkConfig.from_dict(settings)


def _data_file(path: Path, dataset: object) -> Path:
    """The pair's own data file wins, because a copied `global` may still name another's."""
    data = sigmf_pair(path)[0]
    if dataset is None or data.exists():
        return data
    if not isinstance(dataset, str) or not dataset.isprintable() or "/" in dataset:
        raise InputError(f"core:dataset must name a file in the same folder, not {dataset!r}")
    return path.parent / dataset


def _header_bytes(captures: object) -> int:
    headers = [
        integer("core:header_bytes", capture.get("core:header_bytes", 0), 0)
        for capture in (captures if isinstance(captures, list) else [])
        if isinstance(capture, dict)
    ]
    if any(headers[1:]):
        raise InputError("it has headers between its samples, which cannot be read")
    return headers[0] if headers else 0
