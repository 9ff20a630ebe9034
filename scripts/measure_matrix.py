"""The default beside every named scheme and several fixed settings, over a matrix of airs.

Prints, for each air, the default's delivered goodput over that of the best alternative, and then
the worst ratios. An alternative that is far behind after a first stretch is not run to the end.
"""

import argparse
import gc
import itertools
from concurrent.futures import ProcessPoolExecutor

from gr_pnc import ChannelConfig, LinkConfig
from gr_pnc.lab._goodput import SETTLING_ROUNDS, LoadedLink
from gr_pnc.phy import SCHEMES

FIRST_STRETCH = 16  # rounds
FAR_BEHIND, IN_SLOW_FADING = 0.85, 0.7  # of the default; one stretch says less of a slow fade
FIXED = [("4qam", "1/2"), ("16qam", "1/2"), ("16qam", "3/4"), ("64qam", "2/3")]
BURSTS = {"interference_db": 10, "interference_ms": 0.3, "interference_period_ms": 10.007}
BEACONS = {"interference_db": 10, "interference_ms": 1}
AIRS = [
    *(("usrp", {"snr_db": snr}) for snr in (5, 10, 15, 20, 25, 35)),
    *(
        ("rayleigh", {"snr_db": snr, "doppler_hz": hertz})
        for hertz, snr in itertools.product((0.5, 3, 20, 100), (12, 20, 30))
    ),
    *(("usrp", {"snr_db": snr, "gain_b_db": db}) for snr, db in ((15, -6), (25, -10), (30, -20))),
    ("usrp", {"snr_db": 20, "gain_a_db": 12, "gain_b_db": -6}),
    *(
        ("usrp", {"snr_db": up, "downlink_snr_db": down})
        for up, down in ((30, 15), (15, 30), (45, 22), (8, 25))
    ),
    *(("usrp", {"snr_db": snr, **each}) for snr in (15, 30) for each in (BURSTS, BEACONS)),
    ("usrp", {"snr_db": 30, **BURSTS, "interference_db": -5}),
    ("usrp", {"snr_db": 30, **BURSTS, "interference_period_ms": 2.003}),
    *((profile, {"snr_db": snr}) for profile in ("hackrf", "pluto") for snr in (15, 30)),
    ("awgn", {"snr_db": 21}),
    ("pedestrian", {"snr_db": 20}),
    ("vehicular", {"snr_db": 25}),
    ("bench", {"snr_db": 12}),
    ("bench", {"snr_db": 24, "taps": 4}),
    ("bench", {"snr_db": 24, **BEACONS}),
]


def alternatives(channel: ChannelConfig) -> dict[str, LinkConfig]:
    common = {"streaming": channel.streaming}
    links = {
        name: LinkConfig(
            scheme=name, adaptive=True, **common,
            shared_clock=channel.shared_clock and name in ("auto", "standard", "latin"),
        )
        for name in sorted(SCHEMES, key=lambda name: name != "auto")
        if channel.shared_clock or name != "compute"
    }  # fmt: skip
    for modulation, rate in FIXED:
        links[f"{modulation} {rate}"] = LinkConfig(
            modulation, code="ldpc", code_rate=rate, **common
        )
    return links


def compare(job: tuple[int, int]) -> tuple[float, str]:
    (index, rounds), goodput, lead = job, {}, 0
    profile, settings = AIRS[index]
    channel = ChannelConfig(profile, seed=index, **settings)
    least = IN_SLOW_FADING if settings.get("doppler_hz", 10) < 10 else FAR_BEHIND
    for name, link in alternatives(channel).items():
        gc.collect()  # the stations of the last run refer to each other
        loaded = LoadedLink(link, channel)
        loaded.run(SETTLING_ROUNDS // 2 + FIRST_STRETCH * link.streaming)
        before = sum(node.link_layer.arrived_bytes for node in loaded.nodes)
        loaded.run(FIRST_STRETCH)
        arrived = sum(node.link_layer.arrived_bytes for node in loaded.nodes) - before
        lead = arrived if name == "auto" else lead
        if arrived >= least * lead:
            loaded.run(SETTLING_ROUNDS // 2)
            bits, samples = loaded.run(rounds).T
            goodput[name] = sum(bits / samples)
    ours = goodput.pop("auto")
    best = max(goodput, key=goodput.get, default=None)
    ratio = ours / goodput[best] if goodput.get(best) else 1 / least
    air = " ".join([profile, *(f"{name}={value}" for name, value in settings.items())])
    other = f"{goodput[best]:.2f} for {best}" if best else "all others far behind"
    return ratio, f"{ratio:.2f}  {ours:.2f} against {other}  [{index}] {air}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("airs", nargs="*", type=int, help="their numbers (default all)")
    parser.add_argument("--rounds", type=int, default=120)
    parser.add_argument("--workers", type=int)
    args, found = parser.parse_args(), []
    jobs = [(index, args.rounds) for index in args.airs or range(len(AIRS))]
    with ProcessPoolExecutor(args.workers) as pool:
        for result in pool.map(compare, jobs):
            print(result[1], flush=True)
            found.append(result)
    print("\nThe worst:", *(line for _, line in sorted(found)[:5]), sep="\n")


if __name__ == "__main__":
    main()
