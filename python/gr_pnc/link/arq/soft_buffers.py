"""The soft buffers of the packets that have failed, each a row of one array."""

from collections import OrderedDict

from ...phy import LdpcBlock


class SoftBuffers:
    """Holds `count` packets. A further one takes the place of that which was added to longest ago.

    llrs: as `LdpcBlock.new_buffers` makes them. A row takes memory only once it has been used.
    """

    def __init__(self, code: LdpcBlock, count: int) -> None:
        self.llrs = code.new_buffers(count)
        self._held = OrderedDict[int, tuple[int, float]]()
        self._free = [*range(count, 0, -1)]

    def __len__(self) -> int:
        return len(self._held)

    def find(self, number: int) -> tuple[int, float]:
        """The packet's row and the information in it, in bits; zeros if it has none."""
        return self._held.get(number, (0, 0.0))

    def add(self, number: int, information: float) -> int:
        """Note that so many bits are about to be added to the packet's row, and return that."""
        row, held = self._held.pop(number, (0, 0.0))
        if not row:
            row = self._free.pop() if self._free else self._held.popitem(last=False)[1][0]
            self.llrs[row] = 0
        self._held[number] = row, held + information
        return row

    def drop(self, number: int) -> None:
        if number in self._held:
            self._free.append(self._held.pop(number)[0])

    def clear(self) -> None:
        for number in [*self._held]:
            self.drop(number)
