"""Each version of the air format, as a description that the one modem reads."""

from dataclasses import dataclass

ROUND_BITS = 12
Fields = dict[str, int]  # the name and the width of each, in the order of sending

_REPORT = {"valid": 1, "round": ROUND_BITS, "late": 28, "cfo": 16, "clock": 12, "snr_db": 6}
_MODE = {"modulation": 2, "control_words": 6, "control_rate": 4}
_GRANT = {"modulation": 2, "rate": 8}


def _nested(name: str, fields: Fields) -> Fields:
    return {f"{name}.{key}": width for key, width in fields.items()}


@dataclass(frozen=True)
class AirFormat:
    """mark: the first fields of every header, which say whose it is.

    header, beacon: the other fields of a node's header and of the relay's.
    reports: what the beacon adds on OFDM.
    pilot_interval: symbols from one pilot symbol to the next, at most; 0 for none. With them,
        receivers track every subcarrier, and the relay signals gains that move.
    networks: whether networks have names, and packets a check that is bound to the network.
    packet_bytes: the usual size of a coded packet, with fixed settings.
    """

    version: int
    mark: Fields
    header: Fields
    beacon: Fields
    reports: Fields
    pilot_interval: int
    networks: bool
    packet_bytes: int


_HEADER = {"round": ROUND_BITS, "full": 1}
_BEACON = {"round": ROUND_BITS, "hold": 1, "full": 1}
_BEACON |= {"heard_a": 1, "frame_a": ROUND_BITS, "heard_b": 1, "frame_b": ROUND_BITS}

AIR_FORMATS = {
    1: AirFormat(
        version=1,
        mark={"version": 3, "link": 8},
        header=_HEADER,
        beacon=_BEACON,
        reports=_nested("report_a", _REPORT) | _nested("report_b", _REPORT),
        pilot_interval=0,
        networks=False,
        packet_bytes=512,
    ),
    2: AirFormat(
        version=2,
        mark={"version": 3, "network": 10, "link": 24},
        header=_HEADER
        | {"stalled": 1, "snr_db": 6, "adaptive": 1, **_nested("mode", _MODE), "spare": 3},
        beacon=_BEACON
        | {"overhead_coding": 2, "adaptive": 1, "decoded": 1, "amplified": 1}
        | _nested("mode_a", _MODE)
        | _nested("mode_b", _MODE)
        | _nested("grant_a", _GRANT)
        | _nested("grant_b", _GRANT),
        reports={"report_of_b": 1, **_nested("report", _REPORT)},
        pilot_interval=35,
        networks=True,
        packet_bytes=256,
    ),
}
