"""Every package's settings in one model."""

from typing import Self

from pydantic import Field, PrivateAttr, model_validator

from emulation.setup.settings import BackhaulSettings, Outage, PlacementSettings, RunSettings
from emulation.setup.traffic import TrafficSettings
from messages.blocks import PhySettings
from messages.settings import CsiSettings
from mimo_base.settings import Settings, names_a_file
from mimo_mac.settings import ControlSettings
from radio_env.clocks import SyncSettings
from radio_env.settings import NetworkSettings, RadioSettings


class Scenario(Settings):
    name: str = Field("scenario", max_length=200, description="Shown in reports. Unset: the file's name.")
    description: str = Field("", description="Shown in reports.")
    run: RunSettings = Field(default_factory=RunSettings, description="How much to emulate.")
    network: NetworkSettings = Field(default_factory=NetworkSettings, description="Sites, clusters and users.")
    radio: RadioSettings = Field(default_factory=RadioSettings, description="Antennas, propagation and fading.")
    control: ControlSettings = Field(default_factory=ControlSettings, description="The controllers' algorithms.")
    csi: CsiSettings = Field(default_factory=CsiSettings, description="Channel reports.")
    phy: PhySettings = Field(default_factory=PhySettings, description="How SINRs become bits.")
    traffic: TrafficSettings = Field(default_factory=TrafficSettings, description="The users' data.")
    sync: SyncSettings = Field(default_factory=SyncSettings, description="Errors of the sites' clocks.")
    backhaul: BackhaulSettings = Field(default_factory=BackhaulSettings, description="Links and what they carry.")
    placement: PlacementSettings = Field(default_factory=PlacementSettings, description="Never changes a result.")
    outages: tuple[Outage, ...] = Field((), description="Emulated failures; repeat the table for each.")

    _source: str = PrivateAttr("")  # the file or preset, for error messages
    _folder: str = PrivateAttr(".")  # searched for plug-ins

    @model_validator(mode="after")
    def _on_its_carrier(self) -> Self:
        self.__dict__["radio"] = self.radio.on(self.phy)
        return self

    @model_validator(mode="after")
    def _needs_speed(self) -> Self:
        if not self.radio.moving and (self.csi.period > 1 or self.csi.predict):
            key = "csi.period" if self.csi.period > 1 else "csi.predict"
            raise ValueError(
                f"{key}: needs radio.speed_kmh. Without a speed, fading is independent from slot to slot, "
                "so an earlier report says nothing about the channel"
            )
        return self

    @model_validator(mode="after")
    def _hexagons_exist(self) -> Self:
        if self.network.sites is None and self.radio.channels is None:
            self.network.check_hexagons()
        return self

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
