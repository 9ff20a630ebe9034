"""Simulated air: fading, noise, and the faults of radios that share no clock."""

from ._config import MAX_INTERFERENCE_SAMPLES, ChannelConfig, read_setting
from ._fading import Fading
from ._hearing import Hearing, OnAir
from ._profiles import PROFILES, Impairments
from ._trace import Trace

__all__ = [
    "MAX_INTERFERENCE_SAMPLES",
    "PROFILES",
    "ChannelConfig",
    "Fading",
    "Hearing",
    "Impairments",
    "OnAir",
    "Trace",
    "read_setting",
]
