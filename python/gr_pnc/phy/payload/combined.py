"""The messages of a `CombiningScheme`, and the broadcast of their combination.

A message is a control message of a fixed size and whole packets. The broadcast codes the same
pieces of the combination as an adaptive frame codes those.
"""

import numpy as np

from ..frame.layout import RELAY, STATIONS, sequence
from ..frame.records import Mode
from ..mapping.qam import qam
from .packets import PACKET_BITS, PACKET_BYTES, PacketCoder

_MOST_RUNS = 10


def combined_runs(packets: int) -> int:
    """Of consecutive packets, that the control message can list."""
    return min(packets + 1, _MOST_RUNS)


def combined_control_bytes(packets: int) -> int:
    """Its head and check, the runs, and feedback on three such frames."""
    size = 19 + 5 * (combined_runs(packets) + packets // 32) + 3 * (2 + -(-packets // 8))
    return -(-size // 4) * 4


def combined_bits(packets: int) -> int:
    return 8 * combined_control_bytes(packets) + packets * PACKET_BITS


def scrambled(bits: np.ndarray, node: int) -> np.ndarray:
    """This also descrambles."""
    return bits ^ sequence(f"message {STATIONS[node]}", bits.size)


def combination_cells(coder: PacketCoder, mode: Mode, combination: np.ndarray) -> np.ndarray:
    """The broadcast's payload."""
    planes, octets = coder.empty(mode.bits), np.packbits(combination)
    control, pieces = np.split(octets, [4 * mode.control_words])
    coder.write_control(planes[:, : coder.control_cells(mode)], control)
    bodies = [piece.tobytes() for piece in pieces.reshape(-1, PACKET_BYTES)]
    coder.write_packets(planes, _spans(coder, mode, len(bodies)), bodies, [0] * len(bodies))
    return qam(mode.bits).points.take(coder.symbols(planes, RELAY))


def read_combination(
    coder: PacketCoder, mode: Mode, llr: np.ndarray, packets: int
) -> tuple[np.ndarray, bool]:
    """From the descrambled LLRs [plane, cell]. Also whether some of its codewords failed."""
    control = coder.read_control(llr[:, : coder.control_cells(mode)], mode)
    spans = [(span.start, span.stop, 0, 0) for span in _spans(coder, mode, packets)]
    sound = np.empty(packets, bool)
    pieces = coder.code.decode_spans(coder.code.new_buffers(1), llr, spans, sound=sound)
    return np.concatenate((np.unpackbits(control), pieces.ravel())), not sound.all()


def _spans(coder: PacketCoder, mode: Mode, count: int) -> list[slice]:
    first = coder.control_cells(mode)
    edges = [first + n * (coder.cells - first) // count for n in range(count + 1)]
    return [*map(slice, edges, edges[1:])]
