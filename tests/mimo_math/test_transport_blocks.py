"""Transport block sizes against TS 38.214's worked figures."""

import pytest

from mimo_math.transport_blocks import _SMALL_SIZES, block_bits


@pytest.mark.parametrize(
    ("prbs", "elements", "modulation", "rate_in_1024", "layers", "bits"),
    [
        (5, 108, 2, 120, 1, 120),
        (84, 108, 2, 251, 1, 4_488),
        (32, 108, 4, 490, 1, 6_528),
        (106, 108, 6, 873, 1, 58_384),
        (11, 138, 6, 921.6, 4, 32_776),
        (112, 144, 4, 378, 4, 96_264),  # a tie, which Python's round would send down to 94,248
        (51, 132, 6, 567, 1, 22_536),  # one whole DMRS symbol of 12
    ],
)
def test_known_sizes(prbs, elements, modulation, rate_in_1024, layers, bits):
    assert block_bits(prbs * elements, modulation, rate_in_1024 / 1024, layers) == bits


def test_the_table_has_the_standards_93_sizes_in_order():
    assert len(_SMALL_SIZES) == 93
    assert list(_SMALL_SIZES) == sorted(set(_SMALL_SIZES))


def test_seven_layers_are_two_codewords():
    assert block_bits(7000, 8, 0.9, 7) == block_bits(7000, 8, 0.9, 3) + block_bits(7000, 8, 0.9, 4)
    assert block_bits(7000, 8, 0.9, 7) != block_bits(7 * 7000, 8, 0.9, 1)
