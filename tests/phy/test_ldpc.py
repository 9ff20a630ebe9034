"""The LDPC code against TS 38.212 as written out here, and against published error rates."""

import zlib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import example, given
from hypothesis import strategies as st

from gr_pnc import InputError, LinkConfig
from gr_pnc.phy import Modem
from gr_pnc.phy.fec import Ldpc, LdpcBlock, _ldpc_decoder, _ldpc_encoder, _ldpc_rate_matching

TABLES = ROOT.parent / "shared" / "ldpc"
needs_tables = pytest.mark.skipif(not TABLES.is_dir(), reason=f"no base graphs in {TABLES}")

RATES = ("1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "5/6", "8/9")
LIFTING_SETS = (  # table 5.3.2-1
    (2, 4, 8, 16, 32, 64, 128, 256),
    (3, 6, 12, 24, 48, 96, 192, 384),
    (5, 10, 20, 40, 80, 160, 320),
    (7, 14, 28, 56, 112, 224),
    (9, 18, 36, 72, 144, 288),
    (11, 22, 44, 88, 176, 352),
    (13, 26, 52, 104, 208),
    (15, 30, 60, 120, 240),
)
SIZES = sorted(z for sizes in LIFTING_SETS for z in sizes)
# CRC-32 of `solved_codeword` for the largest Z of each lifting set, one after another.
CHECKSUMS = {1: 0xEAA64F62, 2: 0xBD930CCE}
PUBLISHED = [  # n, k, Eb/N0 in dB and block error rate, from Sionna's 5G coding tutorial
    (1000, 500, 1.5, 7.44e-2),
    (1000, 500, 1.75, 1.89e-2),
    (1000, 500, 2.0, 2.81e-3),
    (2000, 1000, 1.25, 1.475e-1),
    (2000, 1000, 1.5, 2.45e-2),
    (2000, 1000, 1.75, 2.18e-3),
    (8000, 4000, 1.0, 4.16e-1),
    (8000, 4000, 1.25, 1.91e-2),
]

lengths = st.one_of(st.integers(1, 700), st.integers(1, 3840))
blocks = st.one_of(
    st.tuples(lengths, st.sampled_from((0.2, 0.5, 0.9))),
    st.tuples(st.integers(3800, 8448), st.just(0.5)),
)


def dimensions(k, rate):
    """The base graph (7.2.2), Z and K (5.2.2), and N (5.3.2)."""
    if k <= 292 or (k <= 3824 and rate <= 0.67) or rate <= 0.25:
        k_b = 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
        z = min(z for z in SIZES if k_b * z >= k)
        return 2, z, 10 * z, 50 * z
    z = min(z for z in SIZES if 22 * z >= k)
    return 1, z, 22 * z, 66 * z


@cache
def table(graph):
    entries = []
    for line in (TABLES / f"5G_bg{graph}.csv").read_text().splitlines()[2:]:
        row, *numbers = line.split(";")[:10]
        entries.append([int(row) if row else entries[-1][0], *map(int, numbers)])
    return np.array(entries)


def ones_of_h(graph, z):
    """The row and the column of each 1. An entry is the identity, rotated to the right."""
    entries, i = table(graph), np.arange(z)
    shifts = entries[:, 2 + [z in sizes for sizes in LIFTING_SETS].index(True), None]
    return (entries[:, :1] * z + i).ravel(), (entries[:, 1:2] * z + (i + shifts) % z).ravel()


def solved_codeword(graph, z, message):
    """By Gaussian elimination, with each row of H as one integer."""
    rows, columns = ones_of_h(graph, z)
    equations, pivots = [0] * (rows.max() + 1), {}
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        equations[row] ^= 1 << column
    for equation in equations:
        while equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        pivots[equation.bit_length()] = equation
    bits = message.tolist()
    known = sum(bit << n for n, bit in enumerate(bits))
    for n in range(message.size, columns.max() + 1):
        bits.append((pivots[n + 1] & known).bit_count() & 1)
        known |= bits[-1] << n
    return np.array(bits, np.uint8)


def random_bits(*shape):
    """From the legacy generator, whose stream NumPy never changes."""
    return np.random.RandomState(shape[-1]).randint(2, size=shape).astype(np.uint8)


def whole_codeword(message, rate):
    """One turn of the circular buffer, with the punctured bits and the filler bits put back."""
    k = message.size
    _, z, big_k, n = dimensions(k, rate)
    systematic = max(k - 2 * z, 0)
    sent = LdpcBlock(k, rate).encode(message, systematic + n + 2 * z - big_k)
    parts = message[: 2 * z], sent[:systematic], np.zeros(big_k - k, np.uint8), sent[systematic:]
    return np.concatenate(parts)


def selected(k, rate, coded_bits, rv):
    """The place in the whole codeword of each bit that is sent, by the loop of 5.4.2.1."""
    graph, z, big_k, n = dimensions(k, rate)
    k_0 = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}[graph][rv] * n // ((66, 50)[graph - 1] * z) * z
    places, j = [], 0
    while len(places) < coded_bits:
        if not k <= (place := 2 * z + (k_0 + j) % n) < big_k:
            places.append(place)
        j += 1
    return np.array(places, int)


def awgn(coded, snr_db, seed=0):
    """True LLRs of BPSK. The SNR is 2 Es/N0, which at rate 1/2 is Eb/N0."""
    noise_var = 10 ** (-snr_db / 10)
    noise = noise_var**0.5 * np.random.default_rng(seed).standard_normal(coded.shape, np.float32)
    return (1 - 2 * coded.astype(np.float32) + noise) * (2 / noise_var)


def received(block, *transmissions):
    buffer = block.new_buffer()
    for llr, rv in transmissions:
        block.accumulate(buffer, llr, rv)
    return buffer


@needs_tables
@pytest.mark.parametrize("rate", [0.2, 0.9])
def test_codewords_satisfy_the_standards_matrix_at_every_lifting_size(rate):
    most = 3840 if rate < 0.25 else 8448
    for k in {columns * z - less for z in SIZES for columns in (6, 10, 22) for less in (0, 5)}:
        if k <= most:
            graph, z, _, _ = dimensions(k, rate)
            rows, columns = ones_of_h(graph, z)
            codeword = whole_codeword(random_bits(k), rate)
            assert not (np.bincount(rows, codeword[columns]) % 2).any(), k


@pytest.mark.parametrize("source", ["ours", pytest.param("solved", marks=needs_tables)])
@pytest.mark.parametrize(("graph", "columns", "rate"), [(1, 22, 0.9), (2, 10, 0.2)])
def test_codewords_have_the_checksum_of_those_solved_from_the_matrix(source, graph, columns, rate):
    checksum = 0
    for z in map(max, LIFTING_SETS):
        bits = random_bits(columns * z)
        codeword = (
            whole_codeword(bits, rate) if source == "ours" else solved_codeword(graph, z, bits)
        )
        checksum = zlib.crc32(codeword.tobytes(), checksum)
    assert checksum == CHECKSUMS[graph]


@pytest.mark.parametrize("rate", [0.25, 0.26, 0.67, 0.68])
def test_the_base_graph_and_the_lifting_size_are_the_standards(rate):
    for k in range(1, 3841 if rate == 0.25 else 8449):
        block = LdpcBlock(k, rate)
        assert (block.base_graph, block.lifting_size) == dimensions(k, rate)[:2], k


def test_a_block_too_long_for_graph_2_takes_graph_1():
    assert LdpcBlock(3841, "1/5").base_graph == 1


@given(blocks, st.floats(0, 7), st.integers(0, 3))
@example((8448, 0.9), 4, 1)
@example((300, 0.9), 4, 2)
@example((3900, 0.9), 1, 3)
@example((2, 0.5), 7, 0)
@example((100, 0.5), 7, 1)
@example((100, 0.5), 7, 2)
@example((100, 0.5), 7, 3)
def test_rate_matching_and_its_reverse_follow_the_circular_buffer(shape, expansion, rv):
    (k, rate), block = shape, LdpcBlock(*shape)
    places, message = selected(k, rate, int(expansion * (k + 50)), rv), random_bits(k)
    coded = block.encode(message, places.size, rv)
    assert coded.dtype == np.uint8
    assert np.array_equal(coded, whole_codeword(message, rate)[places])
    llr = np.arange(places.size) % 101 - 50
    buffer = received(block, (llr, rv), (llr, rv))
    assert np.array_equal(buffer, 2 * np.bincount(places, llr, buffer.size))


def test_encoding_is_batched_over_leading_axes():
    block, messages = LdpcBlock(700, 0.5), random_bits(2, 3, 700)
    coded = block.encode(messages, 1500, 1)
    assert coded.shape == (2, 3, 1500)
    for index in np.ndindex(2, 3):
        expected = whole_codeword(messages[index], 0.5)[selected(700, 0.5, 1500, 1)]
        assert np.array_equal(coded[index], expected)
    assert block.encode(messages[:0], 1500).shape == (0, 3, 1500)


@given(
    st.sampled_from(RATES),
    st.one_of(st.integers(64, 1000), st.integers(64, 400_000)),
    st.sampled_from((1e-6, 1, 10, 1e300, np.inf)),
)
@example("8/9", 100, 1)
@example("1/5", 64, 1e-6)
@example("1/5", 400_000, np.inf)
@example("8/9", 400_000, 1e300)
@pytest.mark.filterwarnings("error")
def test_any_frame_decodes_without_noise_at_any_scale(rate, n, scale):
    code = Ldpc(rate)
    k = code.message_bits(n)
    assert k <= n * Fraction(rate) < k + 1
    coded = code.encode(message := random_bits(k), n)
    assert (coded.shape, coded.dtype) == ((n,), np.uint8)
    assert np.array_equal(code.decode(np.where(coded, -scale, scale), k), message)


@pytest.mark.parametrize(
    ("rate", "parts"),
    [
        ("1/2", [(8448, 16896)]),
        ("1/2", [(4225, 8449), (4224, 8449)]),
        ("1/4", [(2561, 10243), (2560, 10242), (2560, 10242)]),
    ],
)
def test_a_long_message_is_split_evenly(rate, parts):
    sizes, coded_bits = np.transpose(parts)
    message = random_bits(sizes.sum())
    pieces = zip(np.split(message, sizes.cumsum()[:-1]), coded_bits, strict=True)
    hint = float(Fraction(rate))
    expected = [whole_codeword(bits, hint)[selected(bits.size, hint, n, 0)] for bits, n in pieces]
    assert np.array_equal(Ldpc(rate).encode(message, coded_bits.sum()), np.concatenate(expected))


@pytest.mark.parametrize(
    ("rate", "k", "n", "padding"),
    [
        ("1/2", 10_000, 20_000, 4 * [0]),
        ("1/2", 10_000, 20_000, [0]),  # 20,001 bits hold no longer a message
        ("1/2", 10_000, 20_001, 3 * [np.nan]),
        ("1/2", 10_000, 20_000, [9, -9, 9, np.inf]),
        ("1/2", 16_896, 33_792, [9, -9]),  # without filler bits, a shifted block passes its checks
        ("1/2", 9_000, 20_000, 4 * [0]),
        ("1/5", 10_000, 50_003, 700 * [0]),
        ("8/9", 20_000, 22_500, 50 * [9, -9]),
        ("1/2", 500, 1_000, 3_000 * [9, -9]),
    ],
)
@pytest.mark.parametrize("snr_db", [7, 60])
def test_padding_after_a_frame_changes_no_bit(rate, k, n, padding, snr_db):
    llr = awgn(Ldpc(rate).encode(message := random_bits(k), n), snr_db)
    assert np.array_equal(Ldpc(rate).decode(np.r_[llr, padding], k), message)


@pytest.mark.parametrize("k", [10_000, 16_896])
@pytest.mark.parametrize("surplus", [1, 2, 4, 900])
@pytest.mark.parametrize("erased", [0, 2, 300])
def test_a_frame_that_is_longer_than_its_message_needs_is_not_taken_for_padded(k, surplus, erased):
    llr = awgn(Ldpc("1/2").encode(message := random_bits(k), 2 * k + surplus), 4)
    llr[llr.size - erased :] = 0
    assert np.array_equal(Ldpc("1/2").decode(llr, k), message)


def block_error_rate(n, k, ebn0_db, count):
    code, messages = Ldpc("1/2"), random_bits(count, k)
    llr = awgn(np.array([code.encode(message, n) for message in messages]), ebn0_db)
    return np.mean((np.array([code.decode(row, k) for row in llr]) != messages).any(axis=1))


@pytest.mark.parametrize(("n", "k", "ebn0_db", "published"), PUBLISHED)
def test_the_curve_is_below_the_published_one_by_less_than_04_db(n, k, ebn0_db, published):
    count = max(round(20 / published), 200)
    assert block_error_rate(n, k, ebn0_db, count) < published
    assert block_error_rate(n, k, ebn0_db - 0.4, count // 2) > published


@pytest.mark.parametrize("rate", RATES)
def test_every_rate_decodes_near_capacity_and_is_honest_below_it(rate):
    # Eb/N0 at which BPSK's capacity equals the rate, by numerical integration.
    limit = (-0.96, -0.79, -0.5, -0.24, 0.19, 0.68, 1.06, 1.63, 2.36, 3.03)[RATES.index(rate)]
    block, messages = LdpcBlock(3600, rate), random_bits(20, 3600)
    coded = block.encode(messages, int(3600 / Fraction(rate)))
    for margin in 1.4, -0.6:
        llr = awgn(coded, limit + margin + 10 * np.log10(2 * float(Fraction(rate))))
        for message, row in zip(messages, llr, strict=True):
            bits, parity_ok = block.decode(received(block, (row, 0)))
            assert parity_ok is np.array_equal(bits, message) is (margin > 0)


def test_combining_gains_and_new_parity_gains_more():
    block, messages = LdpcBlock(4000, "5/6"), random_bits(20, 4000)

    def decoded(snr_db, *versions):
        llr = [awgn(block.encode(messages, 4800, rv), snr_db, n) for n, rv in enumerate(versions)]
        buffers = (received(block, *zip(x, versions, strict=True)) for x in np.stack(llr, 1))
        return (np.array([block.decode(x)[0] for x in buffers]) == messages).all(axis=1).sum()

    # BPSK's capacity is 5/6 at 4.6 dB, and 5/12 at -1.0 dB. Repeating adds 3 dB.
    assert (decoded(2.9, 0), decoded(2.9, 0, 0)) == (0, 20)
    assert (decoded(0.6, 0, 0), decoded(0.6, 0, 2)) == (0, 20)
    assert decoded(-2.4, 0, 2, 3, 1) == 20
    assert decoded(6.5, 3) == 20


@pytest.mark.parametrize(("rate", "erased"), [("1/5", 0.72), ("1/2", 0.4), ("8/9", 0.06)])
def test_nan_is_an_erasure(rate, erased):
    code, n = Ldpc(rate), 18_000
    message = random_bits(code.message_bits(n))
    llr = np.where(code.encode(message, n), -np.inf, np.inf)
    llr[np.random.default_rng(0).random(n) < erased] = np.nan
    assert np.array_equal(code.decode(llr, message.size), message)


def test_checks_outvote_a_wrong_infinity_and_opposite_infinities_cancel():
    block, message = LdpcBlock(1000, 0.5), random_bits(1000)
    llr = np.where(block.encode(message, 3000), -np.inf, np.inf)
    assert not received(block, (llr, 0), (-llr, 0)).any()
    llr[::50] *= -1
    bits, parity_ok = block.decode(received(block, (llr, 0)))
    assert parity_ok and np.array_equal(bits, message)


@pytest.mark.parametrize("value", [0, np.nan])
def test_silence_is_not_a_codeword(value):
    block = LdpcBlock(500, 0.5)
    assert block.decode(block.new_buffer() + np.float32(value))[1] is False


def test_the_decoder_stops_early_on_clean_and_on_hopeless_blocks(monkeypatch):
    kernel, results = _ldpc_decoder.decode, []
    monkeypatch.setattr(
        _ldpc_decoder, "decode", lambda *x: results.append(kernel(*x)) or results[-1]
    )
    # Compiled, it would not call the function above.
    monkeypatch.setattr(_ldpc_decoder, "decode_once", _ldpc_decoder.decode_once.py_func)
    coded = LdpcBlock(4000, 0.5).encode(random_bits(10, 4000), 8000)
    for snr_db, overstated, most in (10, 1, 2), (-1, 3, 15), (-3, 1, 6):  # of 30 iterations
        results.clear()
        for llr in awgn(coded, snr_db):
            Ldpc("1/2").decode(overstated * llr, 4000)
        assert np.mean([iterations for _, _, iterations in results]) <= most


def test_any_array_serves_without_being_changed_or_compiled_for():
    block, code, message = LdpcBlock(500, 0.5), Ldpc("1/2"), random_bits(500)
    llr = np.rint(awgn(coded := block.encode(message, 1000), 6))

    def forms(array, *dtypes):
        frozen = np.frombuffer(array.tobytes(), array.dtype)
        unaligned = np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1)
        return frozen, unaligned, array.repeat(2)[::2], *map(array.astype, dtypes)

    for bits in *forms(message, bool, int), message.tolist():
        assert np.array_equal(code.encode(bits, 1000), coded)
    for values in *forms(llr, float, "f2", ">f4", "i1"), llr.tolist():
        assert np.array_equal(code.decode(values, 500), message)
        assert np.array_equal(block.decode(received(block, (values, 0)))[0], message)
    before = received(block, (llr, 0))
    for buffer in before.copy(), *forms(before):
        assert np.array_equal(block.decode(buffer)[0], message)
        assert np.array_equal(buffer, before)
    for kernel in _ldpc_encoder.encode, _ldpc_rate_matching.combine, _ldpc_decoder.decode:
        assert len(kernel.signatures) == 1 and kernel.targetoptions["nogil"]


def test_threads_may_share_a_code():
    code, messages = Ldpc("1/2"), random_bits(100, 4000)
    llr = awgn(np.array([code.encode(message, 8000) for message in messages]), 2)
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(list(pool.map(lambda row: code.decode(row, 4000), llr)), messages)


def decode_span(llr, span):
    block = LdpcBlock(1280, 0.5)
    return block.decode_spans(block.new_buffers(0), llr, [span])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: Ldpc("7/8"), "unknown code rate"),
        (lambda _: Ldpc().message_bits(63), "63 coded bits is too short"),
        (lambda _: Ldpc().decode(np.ones(10), 5), "10 coded bits is too short"),
        (lambda _: Ldpc().encode(np.ones(501), 1000), "1 to 500 message bits, not 501"),
        (lambda _: Ldpc().decode(np.ones(19_996), 10_000), "19996 coded bits hold from 1 to 9998"),
        (lambda _: LdpcBlock(500.5, 0.5), "message_bits must be a whole number"),
        (lambda _: LdpcBlock(500, [0.5]), "rate_hint"),
        (lambda _: LdpcBlock(8449, 0.5), "message_bits .* 1 to 8448"),
        (lambda _: LdpcBlock(500, "half"), "rate_hint"),
        (lambda _: LdpcBlock(500, 2), "rate_hint"),
        (lambda block: block.encode(np.ones(1000), 1000), r"bits must be \[..., 500\]"),
        (lambda block: block.encode(np.ones(500), -1), "coded_bits"),
        (lambda block: block.encode(np.ones(500), 1000, 4), "rv .* 0 to 3"),
        (lambda block: block.decode(LdpcBlock(400, 0.5).new_buffer()), "new_buffer"),
        (lambda block: block.accumulate(block.new_buffer().astype(float), [1]), "float32"),
        (lambda block: block.accumulate(block.new_buffer()[::-1], [1]), "contiguous"),
        (lambda block: block.accumulate(block.new_buffer(), np.ones((2, 9))), "one-dimensional"),
        (lambda block: block.accumulate(block.new_buffer(), ["x"]), "llr must be an array of real"),
        (lambda block: block.encode(np.full(500, 2), 1000), "bits must be 0 or 1, not 2"),
        (lambda block: block.encode(np.ones(500), 999.5), "coded_bits must be a whole number"),
        (lambda block: block.new_buffers(-1), "count must be a whole number"),
        (lambda _: decode_span(np.ones(900), (0, 900, 0, 0)), r"llr must be \[plane, cell\]"),
        (lambda _: decode_span(np.ones((2, 900)), (0, 901, 0, 0)), "edge .* 0 to 900, not 901"),
        (lambda _: decode_span(np.ones((2, 900)), (0, 899.5, 0, 0)), "four whole numbers"),
    ],
)
def test_a_bad_call_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(LdpcBlock(500, 0.5))


def test_a_link_carries_both_payloads_through_errors():
    link = LinkConfig("qpsk", scheme="latin", code="ldpc", code_rate="1/2", symbols=64)
    assert LinkConfig("qpsk", scheme="latin", code=Ldpc("1/2"), symbols=64) == link
    modem, generator = Modem(link), np.random.default_rng(0)
    data = {node: generator.bytes(64 * 48 * 2 // 2 // 8) for node in "ab"}

    def heard(samples, snr_db):
        samples = np.pad(samples, 300)
        noise = generator.normal(size=2 * samples.size).view(complex)
        return samples + noise * link.level * 10 ** (-snr_db / 20) / 2**0.5

    both = modem.transmit("a", data["a"]) + (0.4 + 0.3j) * modem.transmit("b", data["b"])
    broadcast = modem.relay(modem.receive_uplink(heard(both, 30)))
    for node, other in "ab", "ba":
        clean, noisy = (
            modem.receive_broadcast(heard(broadcast, snr_db), node, sent=data[node])
            for snr_db in (40, 7)
        )
        assert np.mean(clean.llr * noisy.llr < 0) > 0.01
        assert bytes(noisy.data) == data[other]
