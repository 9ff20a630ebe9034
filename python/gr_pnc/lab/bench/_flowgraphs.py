"""The relay's mapper under the GNU Radio scheduler."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from ... import blocks
from ...blocks.tags import to_pmt
from ...link import Slot
from ...phy import ChannelEstimate, Header, LinkConfig, Modem, UplinkEstimate
from ._kernels import H_A, H_B, STOCK, StockDecoder, agree, received
from ._timing import Row, medians, running

_COMPLEX = gr.sizeof_gr_complex


def mapping(repeats: int) -> Iterator[Row]:
    link, frames = LinkConfig("16qam", waveform="flat", code_rate="1", symbols=1 << 16), 400
    book, layout = link.book, link.layout
    grid = received(book, link.uplink_cells)
    channels = [ChannelEstimate(np.array([gain]), np.zeros(0, np.float32)) for gain in (H_A, H_B)]
    noise, header = np.array([1e-3], np.float32), Header(0, True)
    estimate = UplinkEstimate(channels[0], channels[1], noise, header, header)
    overhead = Modem(link).select(estimate)
    assert overhead
    records = {"slot": Slot(0), "estimate": estimate, "overhead": overhead}
    tags = [gr.python_to_tag((0, pmt.intern(k), to_pmt(v), pmt.PMT_F)) for k, v in records.items()]
    items = grid.tolist()

    def build(sink: Any = None, count: int = frames) -> gr.top_block:
        top, source = gr.top_block(), stock.vector_source_c(items, True, 1, tags)
        head = stock.head(_COMPLEX, count * grid.size)
        top.connect(source, head, blocks.relay_mapper(link), sink or stock.null_sink(_COMPLEX))
        return top

    table = book.table
    decoder = StockDecoder(
        book, np.tile(grid[layout.uplink.payload], 4), table.symbols[overhead.map]
    )
    rate, theirs = medians(repeats, running(build, frames * link.symbols), decoder.side)
    build(sink := stock.vector_sink_c(), 1).run()
    expected = table.points[table.constellation[overhead.map], decoder.answers()[: link.symbols]]
    same = agree(np.array(sink.data(), np.complex64)[layout.downlink.payload], expected)
    yield Row("relay_mapper in a flowgraph", f"{STOCK}, map_bb", "symbols", rate, theirs, same)
