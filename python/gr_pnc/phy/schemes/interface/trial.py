"""Tries a scheme on made-up frames, so that a broken one is refused before anything is sent."""

import numpy as np

from ...._errors import InputError
from ...._plugins import broken, is_own
from ....maps import Codebook
from .checked import NODE_METHODS, CheckedScheme, combines, keeps_queues, precodes
from .prediction import Simulation
from .scheme import Scheme, scheme_object, supports

_SNR = 1000.0
_FADES, _MOST_FRAMES = 48, 8  # so that a frame of one subcarrier meets several fades too
# The mean power may pass 1, and the share of wrong bits a half, by this much; and in short frames
# by so many standard deviations.
_MARGIN, _SIGMAS = 0.1, 5


def alternatives_of(scheme: Scheme) -> list[Scheme]:
    """The schemes among which its relay chooses: its alternatives and theirs, or else itself."""
    listed = scheme.alternatives
    given = map(scheme_object, [listed] if isinstance(listed, str) else listed)
    return [each for other in given for each in alternatives_of(other)] or [scheme]


def trial(scheme: Scheme, book: Codebook, shape: tuple[int, int]) -> None:
    """On frames of the link's `shape`: its symbols and subcarriers."""
    for each in {id(each): each for each in (scheme, *alternatives_of(scheme))}.values():
        if supports(each, book):
            try:
                _pass_frames(checked := CheckedScheme(each, book), *shape)
            except InputError as error:
                where = "in the trial on a made-up frame of {} by {} cells".format(*shape)
                raise InputError(f"{error}, {where}") from error
            _check_same_nodes(scheme, checked)


def _check_same_nodes(holder: Scheme, checked: CheckedScheme) -> None:
    """The nodes run `holder`, unless the relay sends them codewords of its own."""
    other = checked.scheme
    if keeps_queues(other) or combines(other):
        return
    if checked.slots != (holder.uplink_slots, holder.downlink_slots):
        raise broken(
            holder, "alternatives", f"must have the same slots as {holder}, unlike {other}"
        )
    signalled = checked.follows_regions or checked.only_choice is not None
    for method in NODE_METHODS if signalled else (*NODE_METHODS, "select"):
        differs = getattr(type(other), method, None) is not getattr(type(holder), method, None)
        if differs and is_own(other, method):
            rule = f"must suit its own nodes, which cannot run the {method} of {other}"
            raise broken(holder, "alternatives", rule)


def _pass_frames(scheme: CheckedScheme, rows: int, columns: int) -> None:
    generator, frames = np.random.default_rng(0), min(-(-_FADES // columns), _MOST_FRAMES)
    parts = _SNR**0.5 * generator.normal(size=(2, 2 * frames * columns))
    gains, power, wrong = parts.view(complex).astype(np.complex64), 0.0, 0.0
    h_a, h_b = gains
    if not np.array_equal(scheme.select(h_a, h_b, 1.0), scheme.select(h_a, h_b, 1.0)):
        raise broken(scheme.scheme, "select", "must give the same answer for the same fades")
    if precodes(scheme.scheme, True):
        scheme.weights(h_a, h_b, 1.0)
    if scheme.follows_regions:
        scheme.select_region(h_a, h_b, 1.0, scheme.book.region_map(h_b / h_a))
    for seed, uplinks in enumerate(np.split(gains, frames, axis=1)):
        made = Simulation(scheme.book, uplinks, scheme.slots[0], rows, seed)
        cells, llrs = scheme.pass_frame(made, np.full(uplinks.shape, _SNR))
        power += np.mean(np.abs(scheme.check_finite("relay", cells)) ** 2) / frames
        for node, llr in enumerate(llrs):
            against = np.where(made.frame(node).sent == 1, 1, -1) * scheme.check_finite(
                "demap", llr
            )
            wrong += np.mean(against > 0) / (2 * frames)
    scatter = _SIGMAS / (frames * rows * columns) ** 0.5
    if power > 1 + max(_MARGIN, scatter):
        raise broken(
            scheme.scheme, "relay", f"must send a mean power of at most 1, not {power:.3g}"
        )
    if wrong > 0.5 + max(_MARGIN, scatter / 2):
        member = "decode" if is_own(scheme.decoder, "decode") else "demap"
        raise broken(scheme.scheme, member, "has the wrong sign: an LLR above 0 means 0")
