"""Every package's settings in one model."""

import math
from dataclasses import replace
from typing import Self

from pydantic import Field, PrivateAttr, model_validator

from emulation.setup.mixes import check_mix
from emulation.setup.settings import BackhaulSettings, Outage, PlacementSettings, RunSettings
from emulation.setup.traffic import TrafficSettings
from messages import oran
from messages.blocks import PhySettings
from messages.frame import Frame
from messages.grid import SYMBOLS
from messages.settings import CsiSettings, PilotSettings
from mimo_base.errors import InputError
from mimo_base.settings import Settings, names_a_file
from mimo_mac.settings import ControlSettings
from radio_env.clocks import SyncSettings
from radio_env.settings import NetworkSettings, RadioSettings

PORTS_PER_SYMBOL = 48  # of the SRS, with comb 4 and 12 cyclic shifts
_FR1_OVERHEAD = {"downlink": 0.14, "uplink": 0.08}  # these two of TS 38.306's peak rate
_FR2_OVERHEAD = {"downlink": 0.18, "uplink": 0.10}
_ACK_SLOTS = 2


class Scenario(Settings):
    """All keys of a scenario, checked and frozen. `load` makes one."""

    name: str = Field("scenario", max_length=200, description="Shown in reports. Unset: the file's name.")
    description: str = Field("", description="Shown in reports.")
    run: RunSettings = Field(default_factory=RunSettings, description="How much to emulate.")
    network: NetworkSettings = Field(default_factory=NetworkSettings, description="Sites, clusters and users.")
    radio: RadioSettings = Field(default_factory=RadioSettings, description="Antennas, propagation and fading.")
    control: ControlSettings = Field(default_factory=ControlSettings, description="The controllers' algorithms.")
    csi: CsiSettings = Field(default_factory=CsiSettings, description="Channel reports.")
    pilots: PilotSettings = Field(default_factory=PilotSettings, description='For csi.estimation = "pilots".')
    phy: PhySettings = Field(default_factory=PhySettings, description="The NR carrier, and how SINRs become bits.")
    traffic: TrafficSettings = Field(default_factory=TrafficSettings, description="The users' data.")
    sync: SyncSettings = Field(default_factory=SyncSettings, description="Errors of the sites' clocks.")
    backhaul: BackhaulSettings = Field(default_factory=BackhaulSettings, description="Links and what they carry.")
    placement: PlacementSettings = Field(default_factory=PlacementSettings, description="Never changes a result.")
    outages: tuple[Outage, ...] = Field((), description="Emulated failures; repeat the table for each.")

    _source: str = PrivateAttr("")  # the file or preset, for error messages
    _folder: str = PrivateAttr(".")  # searched for plug-ins

    @model_validator(mode="after")
    def _on_its_carrier(self) -> Self:
        check_mix(self)
        self.__dict__["radio"] = self.radio.on(self.phy)
        if self.radio.channels is None:  # which gives the antennas and the bandwidth
            self.check_carrier()
        return self

    @model_validator(mode="after")
    def _fits_an_oran_radio(self) -> Self:
        split = f'backhaul.split = "{self.backhaul.split}"'
        if not self.backhaul.is_oran:
            return self
        if self.phy.scs_khz is None:
            raise ValueError(f"phy.scs_khz: must be set, since {split} packs the PRBs of an NR carrier. Try 30")
        if self.backhaul.iq_bits > oran.UNCOMPRESSED_BITS:
            raise ValueError(f"backhaul.iq_bits: {split} has at most 16, not {self.backhaul.iq_bits}. 9 is usual")
        if self.control.precoder == "team" or self.control.fallback == "local":
            key = "control.precoder" if self.control.precoder == "team" else "control.fallback"
            raise ValueError(
                f"{key}: under {split}, a BTS is a radio unit, which can neither work out a precoder nor schedule. "
                'Leave the key out, or use backhaul.split = "bits"'
            )
        return self

    @model_validator(mode="after")
    def _layout_exists(self) -> Self:
        if self.radio.channels is None:
            self.network.check_layout()
        return self

    def check_carrier(self) -> None:
        radio, layers, period = self.radio, self.phy.max_layers or 0, self.csi.period
        if not radio.moving and (period > 1 or self.csi.predict):
            raise InputError(
                f"{'csi.period' if period > 1 else 'csi.predict'}: needs radio.speed_kmh. Without a speed, fading is "
                "independent from slot to slot, so an earlier report says nothing about the channel"
            )
        if layers > radio.rx_antennas:
            raise InputError(
                f"phy.max_layers: a user with radio.rx_antennas = {radio.rx_antennas} cannot take {layers} layers. "
                "Lower it; the layers of a whole cell are limited by control.bts_layers"
            )
        if self.uses_pilots and self.pilots.ports < radio.rx_antennas:
            raise InputError(f"pilots.ports: a user needs one for each of its {radio.rx_antennas} antennas; raise it")
        frame = self.frame
        if period > 1 and frame.sounding_period(period) != period:
            raise InputError(
                f"csi.period: a sounding every {period} slots would fall into the downlink of "
                f'phy.tdd = "{self.phy.tdd}". Use {frame.sounding_period(period)}'
            )
        if frame.usable <= 0 and self.phy.block_symbols:
            raise InputError(
                f"pilots.ports: {self.pilots.ports} leave no data in a block of phy.block_symbols; lower it"
            )
        if frame.usable <= 0:
            raise InputError(
                f"pilots.ports: {self.pilots.ports} ports leave no symbol for data, at {PORTS_PER_SYMBOL} in a symbol. "
                "Lower it, or raise csi.period"
            )

    @property
    def is_linear(self) -> bool:
        """Whether its directions are those of the linear schemes: P-MMSE, LP-MMSE or MR."""
        return self.network.user_centric or self.radio.uplink

    @property
    def applied_control(self) -> ControlSettings:
        return self.control.linear() if self.is_linear else self.control

    @property
    def controllers_talk(self) -> bool:
        """Whether they would exchange messages, if there were several."""
        return self.network.user_centric or self.applied_control.help != "none"

    @property
    def reports_csi(self) -> bool:
        """Whether controllers need the channel before a slot."""
        return not (self.network.user_centric and (self.radio.uplink or self.control.is_local))

    @property
    def rounds_overlap(self) -> bool:
        """A round may outlast its slot if the channel does, or if it needs no channel beforehand."""
        return self.radio.moving or not self.reports_csi

    @property
    def uses_pilots(self) -> bool:
        return self.csi.estimation == "pilots"

    @property
    def pilot_symbols(self) -> int:
        return math.ceil(self.pilots.ports / PORTS_PER_SYMBOL)

    @property
    def sends_pilot_samples(self) -> bool:
        """Whether the pilots come up as samples, so that the channels are estimated at the controller."""
        return self.backhaul.is_oran and self.uses_pilots

    @property
    def keeps_precoders(self) -> bool:
        """Whether a controller of serving sets sends IQ samples in their place."""
        return self.network.user_centric and self.backhaul.split == "iq" and not self.radio.uplink

    @property
    def weight_bits(self) -> int | None:
        """The mantissas of O-RAN's weights, if any are sent."""
        bits = min(self.csi.precoder_bits or self.backhaul.iq_bits, oran.UNCOMPRESSED_BITS)
        return bits if self.backhaul.split == "7.2b" and not self.radio.uplink else None

    @property
    def has_noisy_csi(self) -> bool:
        """Whether a measurement is wrong from the start, however fresh."""
        return self.uses_pilots or self.csi.error_db is not None

    @property
    def overhead(self) -> float:
        """`phy.overhead` as it is applied."""
        least = (_FR2_OVERHEAD if self.radio.grid.in_fr2 else _FR1_OVERHEAD)[self.radio.direction]
        return max(self.phy.overhead, least if self.phy.rate == "nr" else 0.0)

    @property
    def pilot_share(self) -> float:
        """Of the symbols in the data's direction. Pilots first take an S slot's uplink, which carries no data."""
        if not self.uses_pilots:
            return 0.0
        frame = self._pattern
        if self.phy.block_symbols:
            in_every_block = self.radio.uplink or not self.radio.moving
            slots = 1 if in_every_block else self.report_period * frame.mean_downlink_share
            return self.pilots.ports / (self.phy.block_symbols * slots)
        free = frame.special_uplink if "S" in frame.pattern else 0
        symbols = max(self.pilot_symbols - free, 0)
        return symbols / (frame.sounding_period(self.csi.period) * SYMBOLS * frame.mean_downlink_share)

    @property
    def frame(self) -> Frame:
        """For rounds that begin with slot 0."""
        grid, phy = self.radio.grid, self.phy
        # Shannon rates without a spacing know no guard band and no cyclic prefix.
        on_a_grid = phy.scs_khz or phy.rate == "nr"
        filled = grid.elements / (self.radio.total_mhz * 1000 * grid.slot_ms) if on_a_grid else 1.0
        return replace(self._pattern, usable=filled * (1 - self.overhead) * (1 - self.pilot_share))

    @property
    def report_period(self) -> int:
        """`csi.period` as it is applied."""
        return self._pattern.sounding_period(self.csi.period) if self.radio.moving else self.csi.period

    @property
    def lead_slots(self) -> int:
        """The most that a drop's first sounding comes before its first round."""
        return self.report_period + 1 if self.phy.tdd else 0

    @property
    def _pattern(self) -> Frame:
        return self.duplex.mirrored() if self.radio.uplink else self.duplex

    @property
    def duplex(self) -> Frame:
        """As `phy.tdd` has it, whichever way the data goes."""
        phy, (downlink, _, uplink) = self.phy, self.phy.special_symbols
        usual_slots = _ACK_SLOTS if phy.scs_khz or phy.tdd else 0
        return Frame(phy.tdd or "D", downlink, uplink, usual_slots if phy.ack_slots is None else phy.ack_slots)

    def flat(self) -> dict[str, object]:
        """Every key's value, by its dotted name."""
        return flatten(self.model_dump(mode="json"))

    def changed(self, **tables: dict[str, object]) -> Self:
        """A copy with other values for some keys of these tables. They are not checked."""
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update=keys) for name, keys in tables.items()}
        )


def flatten(tables: dict[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tables.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def file_keys() -> list[str]:
    """The keys that name a user's file, such as network.sites."""
    tables = {name: field.annotation for name, field in Scenario.model_fields.items()}
    return [
        f"{name}.{key}"
        for name, table in tables.items()
        if isinstance(table, type) and issubclass(table, Settings)
        for key, field in table.model_fields.items()
        if names_a_file(field)
    ]
