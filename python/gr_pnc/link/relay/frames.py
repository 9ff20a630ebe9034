"""An adaptive frame as a relay that decodes sees it: codewords, with hybrid ARQ behind them."""

import logging
from functools import cache, partial

import numpy as np

from ...maps import Codebook
from ...phy import Codeword, Frame, Grant, Mode, control_code
from ..arq.harq_receiver import Decoded, HarqReceiver


class _XorFrame(Frame):
    checked = True


class AdaptiveFrame(Frame):
    """Open in `receiver` until `close`. A mode without a control message has no codewords."""

    checked = True
    _packets_tried = False

    def __init__(
        self, book: Codebook, node: int, mode: Mode, grant: Grant, receiver: HarqReceiver,
        rows: int = 0,
    ) -> None:  # fmt: skip
        self._coder = receiver.format.coder_for(rows)
        super().__init__(book, node, self._coder.shape)
        self.granted = self.information = grant.information
        self._mode, self._grant, self._receiver, self._rows = mode, grant, receiver, rows
        self._first = self._coder.control_cells(mode)
        if mode:
            control = slice(self._first), control_code(4 * mode.control_words), 0
            self._codewords.append(self._coder.codeword(self, *control, partial(self._attempt, 0)))

    @property
    def codewords(self) -> list[Codeword]:
        words, coder, receiver = self._codewords, self._coder, self._receiver
        if len(words) == 1 and words[0].message is not None:
            message = receiver.message or receiver.take_control(np.packbits(words[0].message))
            spans = message.spans(self._first, coder.cells) if message else []
            for share, span in zip(message.shares if message else (), spans, strict=True):
                decoder = partial(self._attempt, len(words))
                words.append(coder.codeword(self, span, coder.code, share.start, decoder))
        return words

    def decode(self, llr: np.ndarray) -> int:
        self._attempt(None, None, self.input.take(llr))
        return self.decoded

    def close(self, passed_on: bool) -> Decoded | None:
        """What has decoded and verifies, unless the scheme does not pass it on."""
        words, receiver = self.codewords, self._receiver
        shares = receiver.message.shares if receiver.message else ()
        for word, share in zip(words[1:], shares, strict=True):
            if word.message is not None and share.number not in receiver.packets:
                receiver.accept(share.number, np.packbits(word.message).tobytes())
        if passed_on and len(words) > 1 and self.decoded == 1 and not self._packets_tried:
            _warn_once()
        receiver.information = float(np.nan_to_num(self.information))
        decoded = receiver.close(self._mode)
        words.clear()  # their decoders refer to this frame
        return decoded if passed_on else None

    def _attempt(self, index: int | None, _: Codeword | None, llr: np.ndarray) -> np.ndarray | None:
        """Try the control message, and the codeword of this index or else all."""
        receiver, planes = self._receiver, self._coder.descramble(llr, self.node or 0)
        if not (self._mode and (message := receiver.read_control(planes, self._mode))):
            self.information = 0.0
            return None
        self._codewords[0].message = np.unpackbits(receiver.control)
        tried = message.shares if index is None else message.shares[index - 1 : index]  # none for 0
        self._packets_tried |= bool(tried)
        receiver.attempt(planes, self._first, tried)
        self.information = receiver.information
        for word, share in zip(self.codewords[1:], message.shares, strict=True):
            if word.message is None and (body := receiver.packets.get(share.number)):
                word.message = np.unpackbits(np.frombuffer(body, np.uint8))
        return self.codewords[index or 0].message

    def _bits(self) -> tuple[np.ndarray, np.ndarray]:
        bits, known = super()._bits()
        if self.decoded == len(self.codewords) == 1:  # without packets, the rest is zeros
            rest = self._coder.codeword(self, slice(self._first, None), self._coder.code)
            bits.ravel()[rest.places], known[:] = rest.scrambling, True
        return bits, known

    def _combined(self, other: Frame) -> Frame:
        """Neither control message can be read from the XOR, but the grant says where all lies."""
        both, coder = _XorFrame(self.book, None, self._coder.shape), self._coder
        aligned = self._receiver.format.alignment(self._grant, self._rows)
        first, control = coder.control_cells(aligned.mode), 4 * aligned.mode.control_words
        both.codewords.append(coder.codeword(both, slice(first), control_code(control)))
        for span in aligned.slots(first, coder.cells):
            both.codewords.append(coder.codeword(both, span, coder.code))
        return both


@cache
def _warn_once() -> None:
    logging.getLogger("gr_pnc").warning(
        "warning: the scheme passed on a frame without trying its packets, which are appended to "
        "`codewords` once the first has decoded: loop over that list itself"
    )
