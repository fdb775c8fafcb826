"""What stays the same in every drop: the layout, the radio, and who is within whose horizon."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from mimo_base.arrays import Flags, Indices, Reals
from mimo_base.errors import InputError
from mimo_base.notices import Notice
from radio_env.channel_files import fitting
from radio_env.channel_files.contents import ChannelFile, GainFile
from radio_env.channel_files.reading import read_channels
from radio_env.channels.indoors import Level
from radio_env.channels.propagation import distant_gains
from radio_env.layout.geometry import Layout
from radio_env.layout.hexagons import hexagonal_layout
from radio_env.layout.sectors import with_sectors
from radio_env.layout.square import random_layout
from radio_env.layout.traced import traced_layout
from radio_env.settings import NetworkSettings, RadioSettings
from radio_env.surround import Surround

_WALKING_KMH = 3.0
_RING = 8  # clusters


def settled(network: NetworkSettings, radio: RadioSettings) -> tuple[NetworkSettings, RadioSettings]:
    """The two tables, checked against each other, with the values that a channel file or model gives to keys."""
    if radio.channels is not None and (network.regroup or 1) > 1:
        raise InputError("network.regroup: a file's BTSs are grouped by their coupling; use network.cluster_size")
    if radio.channels is not None:
        return fitting.fitted(read_channels(radio), network, radio)
    if radio.clustered and radio.speed_kmh is None:
        radio = radio.model_copy(update={"speed_kmh": _WALKING_KMH})
    if network.car_share and not radio.clustered:
        raise InputError(
            'network.car_share: needs radio.fading = "tr38901", since Rayleigh fading has one speed for all'
        )
    if network.surround and radio.propagation == "power_law" and radio.path_loss_exponent <= 2:
        raise InputError(
            "network.surround: an endless plane of sites gives infinite interference unless "
            f"radio.path_loss_exponent is above 2, and it is {radio.path_loss_exponent:g}"
        )
    return network, radio


class World:
    def __init__(
        self,
        network: NetworkSettings,
        radio: RadioSettings,
        seed: int,
        as_one_cluster: bool = False,
        remote: bool = False,
    ) -> None:
        """as_one_cluster: the same sites and users under a single controller, as a bound on what coordination gains.

        remote: even a controller of one site is away from it.
        """
        network, radio = settled(network, radio)
        self.network = network
        self.radio = radio
        self.seed = seed
        self.file: GainFile | None = None if radio.channels is None else read_channels(radio)
        self.replayed = self.file if isinstance(self.file, ChannelFile) else None  # if it has the fading too
        self._whole_sites = layout = self._site_layout()
        if not self.file:
            layout = with_sectors(layout, network.sectors, radio.tilt_deg)
        # Users are placed by the clusters of `areas`, so that standalone BTSs get the very same ones.
        self.areas = layout
        if network.standalone:
            layout = replace(layout, cluster=np.arange(len(layout.bts)))
        elif as_one_cluster:
            layout = replace(layout, cluster=np.zeros_like(layout.cluster))
        elif network.regroup:
            layout = replace(layout, cluster=layout.site_groups(network.regroup))
        self.layout = layout
        self.working: Flags = np.ones(len(layout.bts), bool)  # see `without`
        # Whether controllers reach their BTSs without backhaul
        self.on_site = not remote and (network.standalone or _clusters_are_sectored_sites(layout))
        self.warnings: list[Notice] = [*layout.warnings, *(fitting.notices(self.file, radio) if self.file else ())]
        self.independent_drops = self.file is None  # whether intervals over drops mean anything
        self.longest_ms = self.replayed.longest_ms if self.replayed else None  # that the channel covers, if it ends
        self._far: dict[tuple[int, Level], Reals] = {}
        self.surround = self.plane if network.surround else None
        self.cluster_count = len(layout.members)
        smallest = min(map(len, layout.members))
        if smallest * radio.tx_antennas < radio.rx_antennas and not network.user_centric:
            raise InputError(
                f"radio.rx_antennas: a cluster of {smallest} BTS has {smallest * radio.tx_antennas} transmit antennas, "
                f"too few for one user of {radio.rx_antennas} (Lemma 1)"
                + f". Check who transmits in {radio.channels}, and radio.traced_from"
                * bool(self.file)
            )
        self.near = self.within(network.horizon_sites)
        if layout.fixed_users is not None:
            cells = np.array([np.abs(layout.bts - user).argmin() for user in layout.fixed_users])
            self.user_origin = layout.cluster[cells]
        elif network.is_random:  # the whole square is one area
            self.user_origin = np.zeros(round(network.users_per_cell * len(layout.bts)), np.int64)
        else:
            self.user_origin = np.sort(self.areas.cluster).repeat(round(network.users_per_cell))
        self.user_count = len(self.user_origin)

    def within(self, horizon_sites: int) -> list[Indices]:
        """As `Layout.near_clusters`. A file's clusters all see each other, and irregular ones at least a whole ring."""
        layout = self.layout
        if self.network.is_random or self.network.user_centric:
            horizon_sites = max(horizon_sites, _RING * len(layout.site_bts) // self.cluster_count)
        return layout.near_clusters(len(layout.bts) if self.file else horizon_sites)

    def without(self, silent: Flags) -> Self:
        """The same world, in which these BTSs never transmit. They keep their numbers, and their cells their users."""
        world = copy(self)
        world.working, world._far = ~silent, {}
        return world

    @property
    def doppler_hz(self) -> float:
        """The largest shift of any user."""
        return max(doppler_hz for doppler_hz, share in self._dopplers if share)

    @property
    def _dopplers(self) -> list[tuple[float, float]]:
        """Each largest shift in Hz, with the share of the users who have it."""
        if self.replayed:
            return [(self.replayed.doppler_hz, 1.0)]
        in_cars = self.network.car_share * (1 - self.network.indoor_share)
        return [(self.radio.doppler_hz, 1 - in_cars), (self.radio.car_doppler_hz, in_cars)]

    @property
    def channel_bytes(self) -> float:
        """About what the channels of one drop take up in all clusters together."""
        if not (self.replayed or self.radio.clustered):
            return 0.0
        from radio_env.channel_files.replay import HELD_STEPS  # these load numba
        from radio_env.channels.ray_sum import moment_count

        moments = sum(share * moment_count(doppler_hz, self.radio.slot_ms) for doppler_hz, share in self._dopplers)
        held = HELD_STEPS if self.replayed and self.replayed.steps else moments
        seen = np.mean([len(near) for near in self.near]) / self.cluster_count * len(self.layout.bts)
        helping = len(self.layout.bts) / self.cluster_count * min(self.cluster_count - 1, 3)
        (_, rx, tx), tones = self.radio.shape, len(self.radio.grid.tones_hz)
        return float(self.user_count * (seen + helping) * tones * rx * tx * held * 8)

    def check_span(self, first_ms: float, last_ms: float, age_ms: float) -> None:
        """Refuse a drop that needs the channel for longer than it lasts. age_ms: the length of a round."""
        if self.replayed:
            fitting.check_steps(self.replayed, self.radio, last_ms - first_ms, age_ms)

    def bts_of(self, clusters: Indices) -> tuple[Indices, Indices]:
        """The BTSs of these clusters in their order, and where each cluster's begin (with the end appended)."""
        members = [self.layout.members[c] for c in clusters]
        return np.concatenate(members), np.cumsum([0, *map(len, members)])

    def far_interference(self, cluster: int, level: Level) -> Reals:
        """At each BTS of the cluster: the expected power from all BTSs beyond its horizon, at full budget."""
        if (cluster, level) not in self._far:
            layout = self.layout
            far = layout.bts[~np.isin(layout.cluster, self.near[cluster]) & self.working]
            distance = np.abs(layout.offsets(layout.bts[layout.members[cluster]], far))
            self._far[cluster, level] = distant_gains(layout, self.radio, level, distance).sum(axis=1)
        return self._far[cluster, level]

    @cached_property
    def plane(self) -> Surround:
        """An endless plane of further sites, whether or not `network.surround` counts it."""
        return Surround(self._whole_sites, self.layout, self.radio)

    def _site_layout(self) -> Layout:
        if self.file:
            return traced_layout(self.network, self.file)
        if self.network.is_random:
            return random_layout(self.network, self.seed)
        if self.network.sites is None:
            return hexagonal_layout(self.network)
        from radio_env.layout.real_sites import site_layout  # its readers take 30 ms to import

        return site_layout(self.network, self.radio)


def _clusters_are_sectored_sites(layout: Layout) -> bool:
    return layout.has_sectors and all(np.ptp(layout.site[members]) == 0 for members in layout.members)
