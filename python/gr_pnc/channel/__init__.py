"""Simulated air: fading, noise, and the faults of radios that share no clock."""

from ._config import MAX_INTERFERENCE_SAMPLES, PROFILES, ChannelConfig, Impairments, read_setting
from ._hearing import Hearing, OnAir

__all__ = [
    "MAX_INTERFERENCE_SAMPLES",
    "PROFILES",
    "ChannelConfig",
    "Hearing",
    "Impairments",
    "OnAir",
    "read_setting",
]
