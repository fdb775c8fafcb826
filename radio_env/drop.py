"""One placement of users with its shadowing, worked out a cluster at a time so that nobody needs the whole network."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from messages.radio import UserList
from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.channel_files.mean_gains import FileGains
from radio_env.channel_files.replay import Replay
from radio_env.channels.fading import Rayleigh
from radio_env.channels.indoors import Level
from radio_env.channels.model import ChannelModel, Links, MeanGains
from radio_env.channels.propagation import Propagation, budget_db, shadow_mixing
from radio_env.clustered.model import Clustered
from radio_env.layout.square import uniform_points
from radio_env.surround import Heard
from radio_env.world import World


class _Placed(NamedTuple):
    users: Indices
    positions: Complexes
    cells: Indices  # the BTS in whose cell each stands


class _Group(NamedTuple):
    """The users who stand in one cluster's area."""

    users: Indices
    positions: Complexes
    home: Indices
    may_help: Flags  # [users, the near clusters of that area]
    surround: Heard


@dataclass(frozen=True)
class ClusterView:
    """A cluster's part of a drop. Its horizon holds the clusters `near`, itself first."""

    user_list: UserList
    positions: Complexes  # [users]
    neighbour_positions: Complexes  # [neighbours' edge users]
    near: Indices
    bts: Indices  # the BTSs of `near`, in its order
    bts_start: Indices  # [near + 1]
    working: Flags  # [BTSs]: all but those that are silent throughout
    may_help: Flags  # [users, near]
    gains: Reals  # [users, BTSs]
    neighbour_gains: Reals  # [neighbours' edge users, the cluster's own BTSs]
    surround: Heard  # without links, unless `network.surround` gives some
    far: Reals  # [users], the summed gain of all BTSs that are neither among `bts` nor among those links
    budget_db: float  # a BTS's budget over the noise, before any loss

    @property
    def reachable(self) -> Flags:
        """[users]: who has a path to some BTS, working or not."""
        has_path: Flags = self.gains[:, : len(self.user_list.bts)].max(axis=1) > 0
        return has_path

    @property
    def coupling_db(self) -> Reals:
        """[users]: the mean gain to the serving cell, the cluster's strongest that works. NaN without one."""
        snr_db: Reals = 10 * np.log10(self.serving_gains)
        return snr_db - self.budget_db

    @property
    def sir_db(self) -> Reals:
        """[users]: the serving cell's mean gain over that of all other working cells. NaN where either is 0."""
        serving = self.serving_gains
        others = (self.gains * self.working).sum(axis=1) - serving + self.outside_gains
        ratios: Reals = serving / np.where(others > 0, others, np.nan)
        decibels: Reals = 10 * np.log10(ratios)
        return decibels

    @property
    def outside_gains(self) -> Reals:
        """[users]: the summed gain of all BTSs that are not among `bts`."""
        gains: Reals = self.far + self.surround.gains.sum(axis=1)
        return gains

    @property
    def serving_gains(self) -> Reals:
        strongest = (self.gains * self.working)[:, : len(self.user_list.bts)].max(axis=1)
        return np.where(strongest > 0, strongest, np.nan)

    def own_gains(self) -> Reals:
        """[listed users, the cluster's own BTSs]."""
        return np.concatenate([self.gains[:, : len(self.user_list.bts)], self.neighbour_gains])


class _Scaled:
    """`Links` whose mean gains are multiplied by `factors` [users, BTSs]."""

    def __init__(self, links: Links, factors: Reals, tx: int) -> None:
        self._links = links
        self._amplitudes = np.sqrt(factors, dtype=np.float32).repeat(tx, axis=1)[:, None]

    def at(self, time_ms: float, subband: int, chosen: Indices) -> Complexes:
        channels: Complexes = self._links.at(time_ms, subband, chosen) * self._amplitudes[chosen]
        return channels


def _distance_to_borders(offsets: Complexes) -> Reals:
    """From a point with these offsets from some BTSs, to each one's Voronoi cell. Near a corner, a lower bound."""
    squares, apart = np.abs(offsets) ** 2, np.abs(offsets[:, None] - offsets)
    beyond_bisectors: Reals = (squares[:, None] - squares) / np.where(apart > 0, 2 * apart, np.inf)
    distance: Reals = beyond_bisectors.max(axis=1)
    return distance


class Drop:
    def __init__(self, world: World, index: int, warmup_ms: float = 0.0, age_ms: float = 0.0) -> None:
        """warmup_ms, age_ms: the time before slot 0, and from a measurement to its slot. They place a file in time."""
        self.world = world
        self.index = index
        self.key = keyed.key(world.seed, index)
        self._areas: dict[int, _Placed] = {}
        self.propagation = Propagation(world.network, world.radio, world.layout, self.key, self._shadow_mixing())
        paths = FileGains(world.file, world.radio, world.layout) if world.file else self.propagation
        self._means: MeanGains = paths
        self.channels: ChannelModel = Rayleigh(world.radio, self.key)
        self._scattering = None
        if world.replayed:
            self.channels = Replay(world.replayed, world.radio, warmup_ms, age_ms)
        elif world.radio.clustered:
            self.channels = self._means = Clustered(self.propagation)
        elif world.radio.fading == "local_scattering":
            from radio_env.channels.local_scattering import LocalScattering  # loads scipy

            self.channels = self._scattering = LocalScattering(world.radio, self.key, paths)
        self._views: dict[int, ClusterView] = {}
        self._groups: dict[int, _Group] = {}
        # By user, once its group is worked out: see `Heard.lift`.
        self._lift, self._lifted_site = np.ones(world.user_count), np.zeros(world.user_count, np.int64)

    def gains(self, users: Indices, positions: Complexes, bts: Indices) -> Reals:
        return self._means.gains(users, positions, bts)

    def link_gains(self, users: Indices, positions: Complexes, bts: Indices) -> Reals:
        """[users, BTSs], as in a view. These users' own view must have been asked for."""
        return self.gains(users, positions, bts) * self._lifts(users, bts)

    def correlations(self, users: Indices, positions: Complexes, bts: Indices) -> Complexes:
        """[users, BTSs, Nt, Nt]: of a BTS's antennas, where the model has it in closed form; else the identity."""
        if self._scattering:
            return self._scattering.correlations(users, positions, bts)
        return np.tile(np.eye(self.world.radio.tx_antennas, dtype=complex), (len(users), len(bts), 1, 1))

    def links(self, users: Indices, positions: Complexes, bts: Indices, gains: Reals) -> Links:
        """As `ChannelModel.links`, for the users and gains of a view."""
        links = self.channels.links(users, positions, bts, gains)
        if self.world.radio.clustered and (self._lift[users] > 1).any():  # rays carry their own gains
            return _Scaled(links, self._lifts(users, bts), self.world.radio.tx_antennas)
        return links

    def missing_interference(self, view: ClusterView) -> Reals:
        """[users]: what `network.surround` would add at full power, to a view without it."""
        users, positions = view.user_list.users, view.positions
        serving = (view.gains * view.working).max(axis=1) if self.world.network.by_signal else None
        heard = self.world.plane.heard(self._plane_means, users, positions, serving)
        gains: Reals = heard.gains.sum(axis=1) + heard.rest + self._beyond_the_near(users, positions)
        return gains

    def view(self, cluster: int) -> ClusterView:
        if cluster not in self._views:
            self._views[cluster] = self._view(cluster)
        return self._views[cluster]

    def _view(self, cluster: int) -> ClusterView:
        world, near = self.world, self.world.near[cluster]
        column = np.full(world.cluster_count, -1)
        column[near] = np.arange(len(near))
        own, neighbours, heard = [], [], []
        for origin in near:
            group, columns = self._group(origin), column[world.near[origin]]
            mine = group.home == cluster
            may_help = np.zeros((mine.sum(), len(near) + 1), bool)  # the spare column takes clusters out of reach
            may_help[:, columns] = group.may_help[mine]
            own.append((group.users[mine], group.positions[mine], may_help[:, :-1]))
            heard.append([part[mine] for part in group.surround])
            asks = group.may_help[:, columns == 0][:, 0] & (column[group.home] > 0) & (not world.radio.uplink)
            neighbours.append((group.users[asks], group.positions[asks]))
        users, positions, may_help = map(np.concatenate, zip(*own, strict=True))
        neighbour_users, neighbour_positions = map(np.concatenate, zip(*neighbours, strict=True))
        has_row = may_help.copy()
        has_row[:, 0] = True
        members, (bts, bts_start) = world.layout.members[cluster], world.bts_of(near)
        nearest = np.abs(world.layout.offsets(positions, world.layout.bts[members])).argmin(axis=1)
        far = self._through_walls(users, lambda rows, level: world.far_interference(cluster, level)[nearest[rows]])
        surround = Heard(*map(np.concatenate, zip(*heard, strict=True)))
        if world.surround:
            far = far + surround.rest + self._beyond_the_near(users, positions)
        user_list = UserList(
            cluster=cluster,
            bts=tuple(members.tolist()),
            users=users,
            neighbour_users=neighbour_users,
            row_start=np.append(0, has_row.sum(axis=1).cumsum()),
            row_helper=np.append(-1, near[1:])[has_row.nonzero()[1]],
        )
        return ClusterView(
            user_list=user_list,
            positions=positions,
            neighbour_positions=neighbour_positions,
            near=near,
            bts=bts,
            bts_start=bts_start,
            working=world.working[bts],
            may_help=may_help,
            gains=self.link_gains(users, positions, bts),
            neighbour_gains=self.link_gains(neighbour_users, neighbour_positions, members),
            surround=surround,
            far=far,
            budget_db=budget_db(world.radio, world.layout.radius_m),
        )

    @cached_property
    def _plane_means(self) -> MeanGains:
        world = self.world
        propagation = Propagation(world.network, world.radio, world.plane.layout, self.key)
        return Clustered(propagation) if world.radio.clustered and world.surround else propagation

    def _shadow_mixing(self) -> Reals | None:
        world = self.world
        if world.radio.propagation != "cell_free" or world.file:
            return None
        positions = np.empty(world.user_count, complex)
        for users, own in map(self._standing_in, range(world.cluster_count)):
            positions[users] = own
        return shadow_mixing(positions)

    def _beyond_the_near(self, users: Indices, positions: Complexes) -> Reals:
        return self._through_walls(users, lambda rows, level: self.world.plane.mean_beyond(positions[rows], level))

    def _lifts(self, users: Indices, bts: Indices) -> Reals:
        """[users, BTSs]."""
        return np.where(self.world.layout.site[bts] == self._lifted_site[users, None], self._lift[users, None], 1.0)

    def _hear_surround(self, users: Indices, positions: Complexes, serving: Reals | None) -> Heard:
        if self.world.surround:
            return self.world.surround.heard(self._plane_means, users, positions, serving)
        return Heard.nothing(len(users))

    def _through_walls(self, users: Indices, outside: Callable[[Flags, Level], Reals]) -> Reals:
        """[users]: what is left of a power that `outside` gives for those of them who are on one level."""
        user, power = self.propagation.whereabouts(users), np.zeros(len(users))
        for level, rows in user.by_level():
            power[rows] = outside(rows, level)
        return power * 10 ** (-user.loss_db[:, 0] / 10)

    def _standing_in(self, cluster: int) -> tuple[Indices, Complexes]:
        """The users in a cluster's cells, and their positions."""
        world, layout = self.world, self.world.layout
        if layout.fixed_users is not None:
            users = np.flatnonzero(world.user_origin == cluster)
            return users, layout.fixed_users[users]
        areas = [0] if world.network.is_random else np.unique(world.areas.cluster[layout.members[cluster]]).tolist()
        self._areas |= {area: self._place(area) for area in areas if area not in self._areas}
        placed = _Placed(*map(np.concatenate, zip(*(self._areas[area] for area in areas), strict=True)))
        here = layout.cluster[placed.cells] == cluster
        return placed.users[here], placed.positions[here]

    def _place(self, area: int) -> _Placed:
        """Each of an area's users picks one of its cells at random, and a uniform point in it."""
        layout = self.world.areas
        if self.world.network.is_random:
            return self._scatter()
        users, members = np.flatnonzero(self.world.user_origin == area), layout.members[area]
        cell, slice_, a, b = keyed.uniform(keyed.key(self.key, Purpose.POSITION), np.arange(4)[:, None], users)
        bts = members[(cell * len(members)).astype(int)]
        corner = layout.cells[bts]
        following = np.roll(corner, -1, axis=1)
        swept = (corner.conj() * following).imag.cumsum(axis=1)
        triangle = np.arange(len(users)), (swept < slice_[:, None] * swept[:, -1:]).sum(axis=1)
        points: Complexes = layout.bts[bts] + np.sqrt(a) * (b * corner[triangle] + (1 - b) * following[triangle])
        return _Placed(users, points, bts)

    def _scatter(self) -> _Placed:
        """All users, uniform on the square."""
        world, layout = self.world, self.world.layout
        points = uniform_points(keyed.key(self.key, Purpose.POSITION), world.user_count, world.network.area_m)
        offsets = layout.offsets(points, layout.bts)
        sectors = layout.site_bts[layout.site[np.abs(offsets).argmin(axis=1)]]
        towards = np.take_along_axis(offsets, sectors, axis=1)
        facing = (towards * np.exp(-1j * layout.sectors.boresight[sectors])).real if layout.sectors else towards.real
        return _Placed(np.arange(len(points)), points, sectors[np.arange(len(points)), facing.argmax(axis=1)])

    def _group(self, origin: int) -> _Group:
        if origin in self._groups:
            return self._groups[origin]
        world, layout, near = self.world, self.world.layout, self.world.near[origin]
        users, positions = self._standing_in(origin)
        bts, bts_start = world.bts_of(near)
        working = world.working[bts]
        if world.network.by_signal:
            gains = self.gains(users, positions, bts)
            stranded = ~(gains * working).any(axis=1, keepdims=True)  # they stay where they would have been
            gains = gains * (working | stranded)
            surround = self._hear_surround(users, positions, (gains * working).max(axis=1))
            self._lift[users], self._lifted_site[users] = surround.lift, layout.site[bts[gains.argmax(axis=1)]]
            gains *= self._lifts(users, bts)
            strength = np.add.reduceat(gains, bts_start[:-1], axis=1)
            by_best_bts = world.network.by_strongest_bts
            best = (np.maximum.reduceat(gains, bts_start[:-1], axis=1) if by_best_bts else strength).argmax(axis=1)
            home = near[best]
            window = 10 ** (-world.network.signal_window_db / 10)
            may_help = (strength > strength[np.arange(len(users)), best, None] * window) & (window < 1)
            may_help &= not world.network.user_centric  # there, the serving sets say who helps
        else:
            surround = self._hear_surround(users, positions, None)
            limit = world.network.coordination_distance * layout.radius_m
            offsets = layout.offsets(positions, layout.bts[bts])
            home = np.full(len(users), origin)
            close = np.abs(offsets) < limit + np.abs(layout.cells[bts]).max(axis=1)
            close[close] = layout.distance_to_cells(offsets[close], bts[close.nonzero()[1]]) < limit
            if working.any() and not working.all():  # a silent BTS's cell falls to its nearest working neighbours
                home = layout.cluster[bts[working][np.abs(offsets[:, working]).argmin(axis=1)]]
                in_silent_cell = ~working[np.abs(offsets).argmin(axis=1)]
                for user in np.flatnonzero(in_silent_cell | close[:, ~working].any(axis=1)):
                    close[user, working] |= _distance_to_borders(offsets[user, working]) < limit
            may_help = np.logical_or.reduceat(close & working, bts_start[:-1], axis=1)
        self._groups[origin] = group = _Group(users, positions, home, may_help & (near != home[:, None]), surround)
        return group
