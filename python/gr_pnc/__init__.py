"""Physical-layer network coding with adaptive Latin squares, for GNU Radio 3.10."""

from typing import TYPE_CHECKING

from ._errors import InputError, JobError
from ._lazy import on_first_use
from ._version import __version__

# Loaded on first use, so that `pnc --help` does not wait for NumPy and Numba.
if TYPE_CHECKING:
    from .channel import ChannelConfig
    from .maps import Codebook
    from .phy import LinkConfig

__all__ = ["ChannelConfig", "Codebook", "InputError", "JobError", "LinkConfig", "__version__"]

__getattr__ = on_first_use(__name__)


def __dir__() -> list[str]:
    return __all__
