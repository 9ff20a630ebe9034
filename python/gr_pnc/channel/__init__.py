"""Simulated air: fading, noise, and the faults of radios that share no clock."""

from ._config import PROFILES, ChannelConfig
from ._hearing import Hearing

__all__ = ["PROFILES", "ChannelConfig", "Hearing"]
