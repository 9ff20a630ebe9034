"""An opened recording, which is read piece by piece."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._files import open_input
from ..._text import integer
from ...phy import LinkConfig
from ._types import SampleType

# Gives the offset and length in bytes of each run of samples. There may be too many for a list.
Spans = Callable[[], Iterable[tuple[int, int]]]


@dataclass(frozen=True)
class Contents:
    """What a format's header says, and what was wrong with it."""

    type: SampleType
    spans: Spans
    sample_rate: float | None = None
    warnings: Sequence[str] = ()
    link: LinkConfig | None = None
    role: str | None = None


@dataclass(frozen=True)
class Recording:
    """A file of I/Q samples. What the file does not say about itself is None.

    path: the file that holds the samples, from `offset` bytes in.
    samples: how many it holds.
    warnings: what is wrong with the file, and was put up with.
    """

    path: Path
    type: SampleType
    offset: int
    samples: int
    sample_rate: float | None
    link: LinkConfig | None
    role: str | None
    warnings: tuple[str, ...]
    spans: Spans = field(repr=False, compare=False)
    scratch: object = field(repr=False, compare=False)  # keeps a temporary `path`

    def chunks(self, size: int = 1 << 16, start: int = 0) -> Iterator[np.ndarray]:
        """The samples from `start` on as complex64, `size` at a time.

        An integer type's full scale is 1.
        """
        size, start = integer("size", size, 1), integer("start", start, 0)
        skip, left = start * self.type.size, (self.samples - start) * self.type.size
        data = bytearray()
        with open_input(self.path) as stream:
            for offset, length in self.spans():
                passed = min(skip, length)
                skip, length = skip - passed, length - passed
                stream.seek(offset + passed)
                while (count := min(length, left, size * self.type.size - len(data))) > 0:
                    if len(piece := stream.read(count)) < count:
                        raise InputError(f"{self.path} was cut off while it was being read")
                    data += piece
                    length, left = length - count, left - count
                    if not left or len(data) == size * self.type.size:
                        yield self.type.decode(bytes(data))
                        data.clear()

    def read(self, limit: int | None = None) -> np.ndarray:
        """All samples in one array, or the first `limit`."""
        return next(self.chunks(self.samples if limit is None else limit))
