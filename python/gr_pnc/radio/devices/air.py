"""A station's two ends on the ZeroMQ air."""

from typing import ClassVar

import numpy as np
import pmt

from ..._errors import InputError
from ..._text import number
from ...blocks.runtime import WORK_DONE, SyncBlock
from ...phy import LinkConfig
from .._radio import Radio, StreamErrors
from ..air import MAX_SAMPLES, PATIENCE, AirClient, station_name
from ..net import AIR_ADDRESS

_WAIT = 0.1  # seconds in one call of work, and so the time that it takes to stop


class _AirEnd(SyncBlock):
    """A source and a sink with the same role and address share one connection."""

    _unpaired: ClassVar[dict[tuple[str, str], "_AirEnd"]] = {}
    _paired = False

    def _pair(self, client: AirClient) -> None:
        key = (client.address, client.role)
        other = self._unpaired.pop(key, None)
        if other is None or type(other) is type(self):
            self.client, self._unpaired[key] = client, self
            return
        if differences := client.link.differences(other.client.link):
            raise InputError(f"the air's source and sink differ: {'; '.join(differences)}")
        self.client = other.client
        self._paired = other._paired = True

    def _check_paired(self) -> None:
        if not self._paired:
            self._unpaired.pop((self.client.address, self.client.role), None)
            raise InputError(
                f"{station_name(self.client.role)} needs both an air source and an air sink, "
                "with the same role and address"
            )

    def _starting(self) -> None:
        if self._paired:
            self.client.open()

    def stop(self) -> bool:
        if self._paired:
            self.client.close()
        return super().stop()


class air_source(_AirEnd):
    """All that a station hears on the air that `pnc air` serves. It needs an `air_sink` as well.

    role: `relay`, `a` or `b`.
    address: `PORT`, `HOST:PORT` or `ipc://PATH`.
    patience: seconds to wait for the air, at the start and after losing it.

    Output: complex samples without gaps, with zeros where the air could not deliver them. It
    ends when the sink does.
    """

    def __init__(
        self, link: LinkConfig, role: str, address: str = AIR_ADDRESS, patience: float = PATIENCE
    ) -> None:
        super().__init__("pnc_air_source", None, [np.complex64])
        self._pair(AirClient(link, role, address))
        self.client.patience = patience
        self.set_min_output_buffer(0, 4 * MAX_SAMPLES)
        self.on_message("wake", lambda message: None)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._check_paired()
        if self.client.closed_once:  # the sink has ended, so the air would wait for ever
            return WORK_DONE
        count = self.client.receive(outputs[0], _WAIT)
        if not count:
            # Or the scheduler would let this block sleep for 250 ms.
            self._post(pmt.intern("wake"), pmt.PMT_NIL)
        return count


class air_sink(_AirEnd):
    """Sends a station's output to the air that `pnc air` serves. It needs an `air_source` as well.

    role, address: as for the source.

    Input: complex samples on the source's sample clock, with exact zeros between bursts.
    They must run ahead of the source's: the air goes only as far as every station has sent.
    """

    def __init__(self, link: LinkConfig, role: str, address: str = AIR_ADDRESS) -> None:
        super().__init__("pnc_air_sink", [np.complex64], None)
        self._pair(AirClient(link, role, address))

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._check_paired()
        return self.client.send(inputs[0], _WAIT)


class air(Radio):
    """Source and sink as one radio. `air` is the address, and `wait` the patience."""

    depth = LinkConfig.depth

    def __init__(
        self, link: LinkConfig, role: str, air: str = AIR_ADDRESS, wait: float = PATIENCE
    ) -> None:
        super().__init__("pnc_air")
        self._source = air_source(link, role, air, number("--wait", wait, 0, 1e6))
        self._sink = air_sink(link, role, air)
        self.connect(self, self._sink)
        self.connect(self._source, self)

    def mishaps(self) -> StreamErrors:
        client = self._source.client
        return StreamErrors(late=client.late, overflows=client.overflows + max(client.joins - 1, 0))

    def waiting_for(self) -> str | None:
        client = self._source.client
        return None if client.seated else f"the air at {client.address}"
