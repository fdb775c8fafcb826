"""The `csi` and `pilots` tables: what the air, the BTSs and the controllers agree on about channel reports."""

from typing import Literal

from pydantic import Field, field_validator

from messages.samples import FLOAT_BITS
from mimo_base.settings import Settings


class CsiSettings(Settings):
    estimation: Literal["relative", "pilots"] = Field(
        "relative", description="relative (the true channel, with error_db), or pilots (from the users' SRS)."
    )
    error_db: float | None = Field(
        None, ge=-200, le=20, description="relative: the error over each link's mean gain. Unset: none."
    )
    bits: int = Field(
        FLOAT_BITS, description="Bits for each real number of a report: 2 to 16 (block floating point) or 32 (float32)."
    )
    precoder_bits: int | None = Field(None, description="The same for precoders. Unset: as csi.bits.")
    period: int = Field(1, ge=1, le=10_000, description="Slots between reports. 1: as few as phy.tdd allows.")
    threshold_db: float | None = Field(
        None, ge=-200, le=200, description="Leave out links under this mean SNR, except each user's best. Unset: none."
    )
    predict: bool = Field(False, description="Predict the channel at transmission time from past reports.")
    hold_slots: int | None = Field(
        None,
        ge=0,
        description="Slots that a BTS stays in use when its report is overdue. Unset: 3 periods with a speed, else 0.",
    )
    watch_list: bool = Field(
        True, description="With traffic, report only on users with data. It saves bytes, and delays the first packet."
    )

    @field_validator("bits", "precoder_bits")
    @classmethod
    def _width(cls, bits: int | None) -> int | None:
        if bits is not None and bits != FLOAT_BITS and not 2 <= bits <= 16:
            raise ValueError(f"must be 2 to 16, or 32 for float32, not {bits}")
        return bits


class PilotSettings(Settings):
    ports: int = Field(96, ge=1, le=100_000, description="Orthogonal ports in the whole network. A user takes Nr.")
    assignment: Literal["cyclic", "greedy"] = Field(
        "cyclic", description="A BTS gives a user the next free ports, or those on which it hears least."
    )
    power_dbm: float = Field(23.0, ge=-40, le=100, description="The most that a user sends, over all its ports.")
    p0_dbm: float = Field(-80.0, ge=-202, le=100, description="Power control: the target for each 180 kHz.")
    alpha: float = Field(0.8, ge=0, le=1, description="Power control: the share of the path loss that is made up for.")
    noise_figure_db: float = Field(5.0, ge=0, le=30, description="The BTSs' noise figure.")
