"""The `csi` table: what the air, the BTSs and the controllers agree on about channel reports."""

from pydantic import Field, field_validator

from messages.samples import FLOAT_BITS
from mimo_base.settings import Settings


class CsiSettings(Settings):
    error_db: float | None = Field(
        None, ge=-200, le=20, description="Estimation error relative to each link's mean gain. Unset: none."
    )
    bits: int = Field(
        FLOAT_BITS, description="Bits for each real number of a report: 2 to 16 (block floating point) or 32 (float32)."
    )
    precoder_bits: int | None = Field(None, description="The same for precoders. Unset: as csi.bits.")
    period: int = Field(1, ge=1, le=10_000, description="Slots between reports.")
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
