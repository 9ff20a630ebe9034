"""No network coding: the relay detects each symbol and sends it on in a slot of its own."""

from gr_pnc.maps import Codebook, MapTable
from gr_pnc.phy import MapScheme, forwarding_table


class Routing(MapScheme):
    name = "routing"
    uplink_slots = downlink_slots = 2

    def table(self, book: Codebook, node: str) -> MapTable:
        return forwarding_table(book, node)
