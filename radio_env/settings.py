"""The `network` and `radio` tables."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator

from messages.blocks import PhySettings
from messages.grid import Grid
from messages.radio import Shape
from mimo_base.errors import InputError
from mimo_base.settings import SUBBAND_MHZ, Settings, file_field

HEX_CLUSTERS = {1: (1, 0), 3: (1, 1), 7: (2, 1), 19: (3, 2)}
"""Cluster sizes that tile the plane, each with the step (i, j) between clusters: size = i² + ij + j²."""
LIGHT_M_PER_S = 299_792_458
_POWER_DBM, _FIGURE_DB = 46.0, 9.0
_PLAIN = PhySettings.model_construct()


def _polarisations(choice: str | None, antennas: int) -> int:
    return 2 if choice == "cross" or (choice is None and antennas % 2 == 0) else 1


def ring_count(clusters: int) -> int:
    """The most complete rings around one cluster that `clusters` can fill."""
    return (math.isqrt(12 * clusters - 3) - 3) // 6


class NetworkSettings(Settings):
    cluster_size: int = Field(
        7, ge=1, le=1000, description="Sites in a cluster: 1, 3, 7 or 19 on hexagons, and else any number."
    )
    layout: Literal["hexagons", "random"] = Field(
        "hexagons", description="Or random: sites and users are uniform on a square. A file replaces either."
    )
    bts: int = Field(100, ge=1, le=10_000, description="random: the number of sites.")
    area_m: float = Field(1000.0, ge=10, le=1e6, description="random: the side of the square.")
    serving: Literal["cluster", "user_centric"] = Field(
        "cluster", description="A user is served by its whole cluster, or by a set of BTSs of its own (cell-free)."
    )
    clusters: int = Field(7, ge=1, le=5000, description="Clusters, in hexagonal rings: 1, 7, 19, 37, ...")
    users_per_cell: Annotated[int, Field(ge=1, le=1000)] | Annotated[float, Field(gt=0, le=1000)] = Field(
        10, description="Users for each cell, spread over its cluster. random: it may be a fraction."
    )
    sectors: int = Field(1, ge=1, le=6, description="BTSs, and so cells, of a site. 1: omnidirectional.")
    indoor_share: float = Field(0.0, ge=0, le=1, description="uma, umi: the share of users who are indoors.")
    high_loss_share: float = Field(
        0.5, ge=0, le=1, description="The share of indoor users behind TR 38.901's high-loss wall."
    )
    car_share: float = Field(0.0, ge=0, le=1, description="tr38901: the share of outdoor users who are in cars.")
    wraparound: bool = Field(True, description="Wrap the hexagons or the square around, so that it has no border.")
    surround: bool = Field(
        False, description="Add the interference of an endless plane of sites at the same density and load."
    )
    standalone: bool = Field(
        False, description="Every BTS is its own cluster, with its controller at the site; users take the strongest."
    )
    regroup: int | None = Field(
        None, ge=1, le=100_000, description="Put the same sites and users into clusters of about so many sites instead."
    )
    radius_m: float | None = Field(
        None, ge=20, le=100_000, description="Cell radius R. Unset: 1000, or from the spacing of network.sites."
    )
    sites: str | None = file_field("A file of sites; replaces clusters and wraparound. Unset: hexagons.")
    users: str | None = file_field("A file of user positions, with network.sites. Unset: random.")
    bounding_box: tuple[float, float, float, float] | None = Field(
        None, description="Keep the sites in [south, west, north, east], or [x_min, y_min, x_max, y_max] in metres."
    )
    where: dict[str, tuple[str, ...]] | None = Field(
        None, description='Keep the rows of network.sites with these values, as in {operator = "A", band = [800, 900]}.'
    )
    coordinates: Literal["lat_lon", "lon_lat", "metres"] | None = Field(
        None, description="How to read position columns that no header explains. Unset: detect."
    )
    merge_m: float | None = Field(
        None, ge=0, le=100_000, description="Rows of network.sites this close are one site. Unset: from their spacing."
    )
    association: Literal["location", "signal", "strongest"] = Field(
        "location", description="What decides a user's home: its place, the summed gain, or its strongest BTS."
    )
    coordination_distance: float = Field(
        0.35, ge=0, le=3, description="By location: a cluster whose area is within this many R may help."
    )
    signal_window_db: float = Field(
        10.0, ge=0, le=100, description="By signal: a cluster within this much of the home's mean gain may help."
    )
    horizon_sites: int = Field(
        114,
        ge=1,
        description="A cluster sees the nearest clusters that hold this many sites exactly; the rest as a mean.",
    )

    @field_validator("users_per_cell", mode="wrap")
    @classmethod
    def _some_users(cls, value: object, validate: ValidatorFunctionWrapHandler) -> float:
        try:
            count: float = validate(value)
        except ValidationError:
            raise ValueError(f"must be a number above 0 and up to 1000, not {value!r}") from None
        return int(count) if count == int(count) else count

    @field_validator("where", mode="before")
    @classmethod
    def _as_lists_of_text(cls, where: object) -> object:
        if where is None:
            return None
        if not isinstance(where, dict):
            raise ValueError('is a table of column titles with their values, as in network.where.operator = "A"')
        lists = {
            title: own if isinstance(own, list | tuple) else [own] for title, own in where.items() if own is not None
        }
        for title, values in lists.items():
            if not values or any(isinstance(value, dict | list) for value in values):
                raise ValueError(f"give the column {title!r} a value or a list; a title with a dot needs quotes")
        return {title: tuple(map(str, values)) for title, values in lists.items()}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.sites is not None:
            return self
        for key in ("users", "bounding_box", "where", "coordinates", "merge_m"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key}: needs network.sites")
        return self

    def check_layout(self) -> None:
        """Of a network without a channel file."""
        if self.is_random:
            if self.surround:
                raise InputError("network.surround: does not go around a random layout; use network.wraparound")
            if round(self.users_per_cell * self.bts * self.sectors) < 1:
                raise InputError(f"network.users_per_cell: gives {self.bts} sites no user at all; raise it")
            return
        if not isinstance(self.users_per_cell, int) and self.users is None:
            raise InputError('network.users_per_cell: must be a whole number, unless network.layout = "random"')
        if self.sites is None:
            self.check_hexagons()

    def check_hexagons(self) -> None:
        """Refuse sizes that no hexagonal network has."""
        if self.cluster_size not in HEX_CLUSTERS:
            raise InputError(
                f"network.cluster_size: hexagonal clusters have 1, 3, 7 or 19 cells, not {self.cluster_size}"
            )
        rings = ring_count(self.clusters)
        below, above = (3 * n * (n + 1) + 1 for n in (rings, rings + 1))
        if self.clusters != below:
            raise InputError(
                f"network.clusters: {self.clusters} clusters do not fill hexagonal rings; use {below} or {above}"
            )

    @property
    def by_signal(self) -> bool:
        return self.standalone or self.user_centric or self.association != "location"

    @property
    def by_strongest_bts(self) -> bool:
        return self.user_centric or self.association == "strongest"

    @property
    def user_centric(self) -> bool:
        return self.serving == "user_centric"

    @property
    def is_random(self) -> bool:
        return self.layout == "random" and self.sites is None


class RadioSettings(Settings):
    direction: Literal["downlink", "uplink"] = Field("downlink", description="Which way the users' data goes.")
    tx_antennas: int = Field(4, ge=1, le=256, description="Nt, antennas of a BTS.")
    rx_antennas: int = Field(2, ge=1, le=16, description="Nr, antennas and streams of a user.")
    subbands: int = Field(1, ge=1, le=1000, description="Subbands, each faded, reported and scheduled by itself.")
    bandwidth_mhz: float | None = Field(
        None,
        gt=0,
        le=2000,
        description="All subbands together. Unset: 10, or 0.18 a subband for power_law without phy.scs_khz.",
    )
    carrier_ghz: float = Field(2.0, ge=0.1, le=100, description="Carrier frequency, for Doppler, sync, uma and umi.")
    speed_kmh: float | None = Field(
        None, ge=0, le=500, description="User speed. Unset: rayleigh fades anew in each slot, and tr38901 takes 3."
    )
    car_speed_kmh: float = Field(30.0, ge=0, le=500, description="The speed of the users of network.car_share.")
    propagation: Literal["power_law", "uma", "umi", "cell_free"] = Field(
        "power_law", description="The paper's path loss, TR 38.901's urban macro or micro, or the cell-free book's."
    )
    fading: Literal["rayleigh", "local_scattering", "tr38901"] = Field(
        "rayleigh", description="Independent, correlated along a BTS's array, or the clustered model of uma and umi."
    )
    angle_spread_deg: float = Field(
        15.0, ge=0, le=180, description="local_scattering: the standard deviation of azimuth and of elevation."
    )
    tr38901_version: Literal[16, 19] = Field(
        16, description="uma, umi: the release of TR 38.901 that gives the spreads and the loss of coated glass."
    )
    channels: str | None = file_field("A .npy, .npz or .mat file, of channels or of mean gains; replaces the layout.")
    traced_from: Literal["bts", "users"] = Field("bts", description="channels: who the file's transmitters are.")
    edge_snr_db: float = Field(18.0, ge=-50, le=100, description="power_law: a BTS's budget over the noise at R.")
    path_loss_exponent: float = Field(3.7, ge=1.5, le=6, description="power_law: mean gain falls as d to this power.")
    shadowing_db: float = Field(8.0, ge=0, le=15, description="power_law: standard deviation of shadowing.")
    power_dbm: float = Field(
        _POWER_DBM, ge=-20, le=70, description="All but power_law: a BTS's budget over the whole bandwidth."
    )
    power_limit: Literal["slot", "average"] = Field(
        "slot", description="The budget holds in each slot and subband, or on average over the fading (user_centric)."
    )
    noise_figure_db: float = Field(_FIGURE_DB, ge=0, le=30, description="All but power_law: the users' noise figure.")
    port_elements: int = Field(10, ge=1, le=64, description="Sectors: elements in the vertical stack of each antenna.")
    tilt_deg: float = Field(12.0, ge=-90, le=90, description="Sectors: how far that stack steers below the horizon.")
    vertical_spacing: float = Field(
        0.5, gt=0, le=4, description="Wavelengths from an element to the one above, in a stack and between rows."
    )
    panel_rows: int = Field(1, ge=1, le=256, description="tr38901: rows of antennas on a BTS's panel.")
    tx_polarisation: Literal["vertical", "cross"] | None = Field(
        None, description="tr38901: cross is ±45°. Unset: cross if a row has an even number of antennas."
    )
    rx_polarisation: Literal["vertical", "cross"] | None = Field(
        None, description="tr38901: cross is vertical and horizontal. Unset: cross if Nr is even."
    )

    _phy: PhySettings | None = PrivateAttr(None)  # see `on`
    _only_gains: bool = PrivateAttr(False)  # whether the file of `channels` has turned out to hold no fading

    @model_validator(mode="after")
    def _no_idle_keys(self) -> Self:
        paper = not self.absolute
        reason = "radio.channels" if self.channels else f'radio.propagation = "{self.propagation}"'
        for key in ("power_dbm", "noise_figure_db") if paper else ("edge_snr_db", "path_loss_exponent", "shadowing_db"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key}: has no effect with {reason}")
        if self.by_tr38901 and not self.channels and self.carrier_ghz < 0.5:
            raise ValueError("carrier_ghz: TR 38.901 holds from 0.5 to 100 GHz")
        return self

    @model_validator(mode="after")
    def _possible_arrays(self) -> Self:
        if not self.clustered:
            return self
        if not self.by_tr38901:
            raise ValueError('fading: "tr38901" needs radio.propagation = "uma" or "umi"')
        if self.tx_antennas % self.panel_rows:
            raise ValueError(f"panel_rows: {self.tx_antennas} antennas do not fill {self.panel_rows} equal rows")
        if self.tx_antennas // self.panel_rows % self.tx_polarisations:
            raise ValueError('tx_polarisation: "cross" needs an even number of antennas in each row of the panel')
        if self.rx_antennas % self.rx_polarisations:
            raise ValueError('rx_polarisation: "cross" needs an even radio.rx_antennas')
        return self

    def on(self, phy: PhySettings) -> Self:
        """This radio on the carrier of a `phy` table, which decides its `grid`."""
        radio = self.model_copy()
        radio._phy = phy if phy.scs_khz or phy.block_symbols else None
        return radio

    def on_mean_gains(self) -> Self:
        radio = self.model_copy()
        radio._only_gains = True
        return radio

    @property
    def replays(self) -> bool:
        """Whether the fading comes from a file."""
        return self.channels is not None and not self._only_gains

    @property
    def uplink(self) -> bool:
        return self.direction == "uplink"

    @property
    def by_tr38901(self) -> bool:
        return self.propagation in ("uma", "umi")

    @property
    def grid(self) -> Grid:
        selective = self.clustered or self.replays
        return Grid.of(self._phy or _PLAIN, self.total_mhz, self.carrier_ghz, self.subbands, selective)

    @property
    def has_blocks(self) -> bool:
        return bool(self._phy and self._phy.block_symbols)

    @property
    def has_prgs(self) -> bool:
        return bool(self._phy and self._phy.prg_prbs)

    @property
    def absolute(self) -> bool:
        """Whether gains are physical ones, so that power, bandwidth and noise figure set the SNR."""
        return self.propagation != "power_law" or self.channels is not None

    @property
    def clustered(self) -> bool:
        return self.fading == "tr38901" and self.channels is None

    @property
    def tx_polarisations(self) -> int:
        return _polarisations(self.tx_polarisation, self.tx_antennas // self.panel_rows)

    @property
    def rx_polarisations(self) -> int:
        return _polarisations(self.rx_polarisation, self.rx_antennas)

    @property
    def power_over_noise_db(self) -> float:
        """The scale of all gains. The uplink has powers of its own, and so takes the default ones for this."""
        power_dbm, figure_db = (_POWER_DBM, _FIGURE_DB) if self.uplink else (self.power_dbm, self.noise_figure_db)
        return power_dbm - (-174 + 10 * math.log10(self.grid.spanned_mhz * 1e6) + figure_db)

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / (self.carrier_ghz * 1e9)

    @property
    def moving(self) -> bool:
        """Whether the channel runs on in time. If not, it holds for a slot and is then drawn anew."""
        return self.speed_kmh is not None or self.clustered or self.replays

    @property
    def shape(self) -> Shape:
        return Shape(self.grid.subbands, self.rx_antennas, self.tx_antennas)

    @property
    def slot_ms(self) -> float:
        return self.grid.slot_ms

    @property
    def total_mhz(self) -> float:
        return self.bandwidth_mhz or (10.0 if self.absolute or self._phy else self.subbands * SUBBAND_MHZ)

    @property
    def doppler_hz(self) -> float:
        """Of the users who are not in cars. `World.doppler_hz` is the largest of all."""
        return (self.speed_kmh or 0.0) / 3.6 * self.carrier_ghz * 1e9 / LIGHT_M_PER_S

    @property
    def car_doppler_hz(self) -> float:
        return self.car_speed_kmh / 3.6 / self.wavelength_m
