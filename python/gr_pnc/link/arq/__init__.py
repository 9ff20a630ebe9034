"""Packets and their acknowledgements: selective repeat, and hybrid ARQ."""
