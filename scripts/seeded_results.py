"""Seeded results of every scheme, to check that a change to the code changes none of them.

    seeded_results.py --save FILE    measures, and writes the file
    seeded_results.py FILE           measures, and prints each result that differs from the file

It uses only public names, so it also runs on an older checkout. Another processor may round
otherwise, so compare with a file that was saved on the same computer.
"""

import argparse
import json
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab import Sweep, run_sweep, steady_goodput

FORWARDING = ["latin", "xor", "standard", "amplify", "three-slot", "routing"]
SCHEMES = ["auto", *FORWARDING, "df-joint", "df-three-slot", "df-routing"]
Case = tuple[str, dict[str, Any], dict[str, Any], int]  # measure, link, channel, rounds


def cases() -> Iterator[Case]:
    for scheme in SCHEMES:
        adaptive, fixed = {"scheme": scheme, "adaptive": True}, {"scheme": scheme}
        few = scheme in ("xor", "standard", "three-slot", "routing")
        for snr_db in (10, 25) if few else range(5, 36, 5):
            yield "goodput", adaptive, {"snr_db": snr_db}, 100 if scheme == "auto" else 30
        yield "goodput", adaptive, {"snr_db": 30, "downlink_snr_db": 15}, 30
        ldpc = {"modulation": "4qam", "code": "ldpc", "code_rate": "1/2"}
        for link, snrs in (fixed, (15, 20, 25, 30, 35)), (fixed | ldpc, (5, 8, 10, 15)):
            for snr_db in snrs if scheme == "auto" else snrs[1:3]:
                yield "goodput", link, {"snr_db": snr_db}, 200 if scheme == "auto" else 20
        yield "errors", fixed | {"code_rate": "3/4"}, {"snr_db": 17}, 8
        yield "errors", fixed | {"air_version": 1, "code_rate": "2/3"}, {"snr_db": 17}, 8
        flat = {"waveform": "flat", "code_rate": "1/2", "symbols": 512}
        yield "errors", fixed | flat, {"profile": "rician", "snr_db": 14}, 40
        yield "errors", fixed | {"waveform": "ideal"}, {"profile": "rician", "snr_db": 20}, 5000
    for link, snr_db in ({"modulation": "8psk"}, 20), ({"modulation": "16qam+4qam"}, 20):
        yield "goodput", link, {"snr_db": snr_db}, 200
    yield "goodput", {}, {"snr_db": 35, "downlink_snr_db": 18}, 200
    poor = {"doppler_hz": 10, "linewidth_hz": 3, "backoff_db": 8, "gain_b_db": -8}
    for channel in poor, {"snr_db": 25, "gain_a_db": -10}, {"snr_db": 22, "doppler_hz": 50}:
        yield "goodput", {}, channel, 200
    for channel in {"profile": "hackrf"}, {"doppler_hz": 50}, {"gain_b_db": -10}:
        streaming = {"streaming": "profile" in channel}
        yield "goodput", {"adaptive": True} | streaming, {"snr_db": 20} | channel, 30


def measure(case: Case) -> float:
    kind, link, channel, rounds = case
    air = ChannelConfig(**channel)
    if kind == "goodput":
        return steady_goodput(LinkConfig(**link), air, rounds)
    link = dict(link)
    own = {"schemes": link.pop("scheme"), "waveform": link.pop("waveform", "ofdm")}
    sweep = Sweep(**own, link=link, channel=air, snr_db=air.snr_db, blocks=rounds)
    return run_sweep(sweep, workers=1).points[0].ber.value


def label(case: Case) -> str:
    settings = (f"{key}={value}" for key, value in (case[1] | case[2]).items())
    return " ".join([case[0], *settings, f"rounds={case[3]}"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--save", action="store_true")
    parser.add_argument("--only", default="", help="a pattern that the cases' labels must match")
    args = parser.parse_args()
    chosen = [case for case in cases() if re.search(args.only, label(case))]
    with ProcessPoolExecutor() as pool:
        found = dict(zip(map(label, chosen), pool.map(measure, chosen), strict=True))
    if args.save:
        args.file.write_text(json.dumps(found, indent=1) + "\n")
    stored = json.loads(args.file.read_text())
    changed = [name for name in found if found[name] != stored[name]]
    for name in changed:
        print(f"{name}: {stored[name]:.5g} -> {found[name]:.5g}")
    print(f"{len(found) - len(changed)} of {len(found)} results are the same")
