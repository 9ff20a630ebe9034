"""The share of the time in which a station sends."""

from collections import deque

from ..phy import RELAY, Header, LinkConfig

_ROUNDS = 32


class AirShare:
    """Over the last rounds."""

    def __init__(self, link: LinkConfig, station: int) -> None:
        self._layout, self._station = link.layout, station
        self._rows = deque[int](maxlen=_ROUNDS)

    def note(self, rows: int) -> None:
        """Once a round: the rows that it sent."""
        self._rows.append(rows)

    def note_header(self, header: Header | None) -> None:
        """The same for a node, from the header of its burst."""
        assert self._station != RELAY
        layout = self._layout
        rows = layout.uplink.header.stop - layout.training_rows if header else 0
        if header and header.full:
            part = layout.uplink_part(self._station, header)[0].uplink
            rows += part.rows - part.header.stop
        self.note(rows)

    @property
    def share(self) -> float:
        rows, layout = self._rows.copy(), self._layout  # another thread may ask
        return round(sum(rows) * layout.row_samples / (max(len(rows), 1) * layout.round_samples), 4)
