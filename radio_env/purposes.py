"""What the draws of clocks, pilots, decoders and traffic are for."""

from enum import IntEnum


class LinkPurpose(IntEnum):
    """As `mimo_math.keyed.Purpose`, which leaves 50 to 69 to these. Never renumber them."""

    CLOCK_PHASE = 50
    CLOCK_FREQUENCY = 51
    CLOCK_TIMING = 52
    DECODING = 53
    FILE_GAP = 54
    FRAME_PHASE = 55
    FRAME_JITTER = 56
    FRAME_SIZE = 57
    CALIBRATION = 58
    PILOT_PHASE = 59
    PILOT_NOISE = 60
