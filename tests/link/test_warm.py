import subprocess
import sys

import pytest

from gr_pnc import LinkConfig
from gr_pnc.link import _warm

PROGRAM = """
import sys
from gnuradio import gr
from numba.core.dispatcher import Dispatcher
from gr_pnc import ChannelConfig, LinkConfig, blocks
from gr_pnc.lab.ring import connect_ring
from gr_pnc.link import FileTraffic
from gr_pnc.link._warm import warm_up

def compiled():
    stations = [module for name, module in list(sys.modules.items())
                if name.startswith("gr_pnc.") and not name.startswith("gr_pnc.channel")]
    kernels = {k for m in stations for k in vars(m).values() if isinstance(k, Dispatcher)}
    return {(kernel, signature) for kernel in kernels for signature in kernel.signatures}

modulation, scheme, waveform, profile, snr, *adaptive = sys.argv[1:]
channel = ChannelConfig(profile, snr_db=snr, downlink_snr_db=min(int(snr), 27))
link = LinkConfig(modulation, scheme=scheme, waveform=waveform, streaming=channel.streaming,
                  adaptive=bool(adaptive))
warm_up(link)
before = compiled()
top, traffic = gr.top_block(), {node: FileTraffic("file", node) for node in "ab"}
nodes = {node: blocks.end_node(link, node, traffic=traffic[node], give_up=True) for node in "ab"}
connect_ring(top, link, channel, nodes | {"relay": blocks.relay(link)})
top.run()
assert traffic["a"].verified and traffic["b"].verified
assert len(before) > 8 and compiled() == before, compiled() - before
"""


@pytest.mark.parametrize(
    "link",
    [
        "16qam auto ofdm hackrf 27",
        "16qam auto flat rician 27",
        "8psk routing ofdm usrp 27",
        "16qam auto ofdm usrp 8 adaptive",
        "16qam latin ofdm usrp 40 adaptive",
    ],
)
def test_no_kernel_of_a_station_is_compiled_once_it_streams(tmp_path, link):
    (tmp_path / "file").write_bytes(bytes(20_000))
    subprocess.run([sys.executable, "-c", PROGRAM, *link.split()], cwd=tmp_path, check=True)


def test_a_helper_process_gets_the_links_own_steps(monkeypatch):
    link, asked = LinkConfig("8psk", scheme="xor", network="it's \\"), []
    monkeypatch.setattr(_warm, "run_steps", lambda *call: asked.append(call))
    monkeypatch.setattr(_warm, "help_with", asked.append)
    _warm.warm_up.__wrapped__(link, real_time=False)
    ((steps, code),) = asked
    exec(code())
    assert [step.args for step in asked[1]] == [step.args for step in steps]
    assert len(steps) < len(_warm._steps(link, real_time=True))
