"""The size of a transport block, by TS 38.214, clause 5.1.3.2."""

import math
from bisect import bisect_left

CODEWORD_LAYERS = 4
_CRC_BITS = 24
# Table 5.1.3.2-1
_SMALL_SIZES = (
    *range(24, 193, 8),
    *range(208, 385, 16),
    *range(408, 577, 24),
    *range(608, 769, 32),
    *(808, 848, 888, 928, 984, 1032, 1064),
    *range(1128, 1353, 32),
    *range(1416, 1929, 64),
    *(2024, 2088, 2152, 2216, 2280),
    *range(2408, 2857, 64),
    *(2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824),
)


def block_bits(elements: float, modulation: int, code_rate: float, layers: int) -> int:
    """elements: the resource elements of one layer that carry data. modulation: the bits in each.

    More than four layers make two codewords, whose sizes are added.
    """
    if layers > CODEWORD_LAYERS:
        return sum(block_bits(elements, modulation, code_rate, own) for own in (layers // 2, (layers + 1) // 2))
    bits = max(elements * modulation * code_rate * layers, 1.0)
    if bits <= _SMALL_SIZES[-1]:
        step: int = 2 ** max(3, math.floor(math.log2(bits)) - 6)
        return _SMALL_SIZES[bisect_left(_SMALL_SIZES, bits // step * step)]
    step = 2 ** (math.floor(math.log2(bits - _CRC_BITS)) - 5)
    rounded = max(math.floor((bits - _CRC_BITS) / step + 0.5) * step, 3840)  # a tie goes up
    if code_rate <= 1 / 4:
        code_blocks = math.ceil((rounded + _CRC_BITS) / 3816)
    else:
        code_blocks = math.ceil((rounded + _CRC_BITS) / 8424) if rounded > 8424 else 1
    return 8 * code_blocks * math.ceil((rounded + _CRC_BITS) / (8 * code_blocks)) - _CRC_BITS
