"""Settings through gr-iio's own connection, which is the only one that USB allows."""

from typing import Any

import pmt
from gnuradio import gr

from ...blocks.runtime import Block


def write(uri: str, device: str, channel: str, output: bool, attribute: str, value: object) -> None:
    """As `libiio.Context.write`, but a refusal is only logged.

    gr-iio takes a setting only as a message, which a flowgraph that is stopping would not deliver.
    So this runs one of its own, until that message has been handled.
    """
    from gnuradio import iio

    sender = Block("pnc_iio_setting", None, None)
    sender.add_outputs("out")
    setter = iio.attr_sink(uri, device, channel, iio.attr_type_t(0), output)
    top = gr.top_block("pnc_iio_setting")
    top.msg_connect(sender, "out", setter, "attr")
    setting: Any = pmt.dict_add(pmt.make_dict(), pmt.intern(attribute), pmt.intern(str(value)))
    setter._post(pmt.intern("attr"), setting)
    for block in sender, setter:
        block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    top.start()
    gr.top_block_wait_unlocked(top._impl)
