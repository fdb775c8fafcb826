"""Small valid scenarios over every key, as a Hypothesis strategy.

Only the number of users, BTSs, slots and drops is kept small. Every other value has the range that users bring.
"""

import math

from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from emulation.setup.settings import LINK_PRESETS

from .case import DEADLINES, LINKS, SHARED, THROUGHOUT, Case, slot_effort
from .files import Arrivals, Channels, Place, Places, scattered

_PLUGINS = "tests.laws.plugins"
_SPACINGS_KHZ = {5: (15, 30), 10: (15, 30, 60), 20: (15, 30, 30, 60), 40: (15, 30), 100: (30, 30, 60, 120), 400: (120,)}
_PATTERNS = ("DDDSU", "DDDSU", "DDDSU", "DDDDDDDSUU", "DDDSUDDSUU", "DSUUU", "DU")
_EFFORT = 90  # of a run, if its least length allows


class _Draft:
    """One scenario in the making.

    Every draw is made of fair coins. Hypothesis's numbers favour the constants that it finds in imported code, so with
    them, any edit would change a seed's scenarios.
    """

    def __init__(self, draw):
        self._coin = lambda: draw(st.booleans())
        self.keys = {}
        self._boldness = self.one_of(1, 1, 1, 2)  # a bold user sets twice as many of the rarer keys

    def chance(self, share):
        """Compares a random number with `share`, one binary digit at a time."""
        if share >= 1:
            return True
        for _ in range(8):
            digit, share = divmod(2 * share, 1)
            if self._coin() == bool(digit):
                return bool(digit)
        return False

    def bits(self, count):
        return sum(self._coin() << place for place in range(count))

    def one_of(self, *values):
        return values[self.bits(len(values).bit_length() + 2) % len(values)]

    def between(self, low, high):
        """Uniform in the logarithm, to three digits."""
        return float(f"{low * (high / low) ** (self.bits(7) / 127):.3g}")

    def set(self, key, *values):
        self.keys[key] = self.one_of(*values) if len(values) > 1 else values[0]
        return self.keys[key]

    def maybe(self, share, key, *values):
        return self.set(key, *values) if self.chance(max(share, min(share * self._boldness, 0.7))) else None

    def case(self):
        self.seed = self.set("run.seed", self.bits(20))
        self.maybe(0.05, "name", "Hafen Süd", "a <b> & c")
        self.maybe(0.05, "description", "Made up, with 100% <i>random</i> keys")
        self._antennas()
        self.one_of(*[self._hexagons] * 4, *[self._site_file] * 5, self._channel_file)()
        self._association()
        self._control()
        self._csi()
        self._length()
        self._link_layer()
        self._backhaul()
        self._outages()
        self._placement()
        self._carrier()
        self._pilots()
        self._transport()
        self._cell_free()
        return Case(self.keys)

    def _antennas(self):
        self.tx = self.set("radio.tx_antennas", 1, 2, 2, 3, 4, 4, 4, 4, 8, 8, 16, 32, 64)
        self.rx = self.set("radio.rx_antennas", *(rx for rx in (1, 1, 2, 2, 2, 4) if rx <= self.tx))
        self.subbands = self.set("radio.subbands", *([1] * 9), 2, 2, 3, 8 if self.tx <= 4 else 1)
        self.mhz = self.set("radio.bandwidth_mhz", 0.18, 1.4, 5, 10, 20, 20, 40, 100, 100, 400)

    def _hexagons(self):
        clusters, size = self.one_of(*[(1, 3)] * 10, (1, 1), (1, 1), (1, 7), (7, 1), (7, 1), (7, 3))
        self.set("network.clusters", clusters)
        self.set("network.cluster_size", size)
        self.maybe(0.5, "network.wraparound", False)
        self.maybe(0.7, "network.radius_m", 60, 115, 300, 300, 1000, 3000)
        self._cells(clusters * size, self._sectors(clusters * size), clusters)

    def _site_file(self):
        sites, clusters = self.one_of((2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2), (4, 2), (5, 2), (6, 2), (6, 3))
        spacing_m, notation = self.between(80, 3000), self.one_of("metres", "metres", "degrees", "bare")
        labelled = notation != "bare" and self.chance(0.5)
        surveyed, sectors = notation != "bare" and self.chance(0.4), self._sectors(sites)
        places = tuple(
            Place(
                position,
                n * clusters // sites if labelled else None,
                self._azimuths(sectors) if surveyed and sectors > 1 else (),
                self.one_of(10, 25, 40) if surveyed else None,
            )
            for n, position in enumerate(scattered(sites, spacing_m, self.seed))
        )
        shared = notation != "bare" and self.maybe(0.15, "network.where", {"operator": "A"}) is not None
        file = self.set("network.sites", Places(places, notation, shared))
        if not labelled:
            size = self.set("network.cluster_size", math.ceil(sites / clusters))
            clusters = round(sites / size)
        if notation == "bare":
            self.set("network.coordinates", "metres")
        self.maybe(0.15, "network.bounding_box", file.box())
        self.maybe(0.15, "network.merge_m", 0, 10)
        self.maybe(0.1, "network.radius_m", round(spacing_m * 0.6))
        self._cells(sites, sectors, clusters)
        if self.chance(0.15):
            spots = scattered(self.users, spacing_m * math.sqrt(sites / self.users), self.seed + 1)
            self.set("network.users", Places(tuple(Place(spot - spacing_m * (0.2 + 0.2j)) for spot in spots), notation))
            del self.keys["network.users_per_cell"]

    def _sectors(self, sites):
        return (sites <= 4 and self.maybe(0.25, "network.sectors", 2, 3, 3, 3, 6 if sites < 3 else 3)) or 1

    def _azimuths(self, sectors):
        first = self.bits(6)
        return tuple(first + 360 // sectors * n for n in range(sectors))

    def _cells(self, sites, sectors, clusters):
        self.bts, self.clusters = sites * sectors, clusters
        self.users = self.bts * self.set("network.users_per_cell", *((1, 2, 3, 4, 6) if self.bts < 7 else (1, 2, 3)))
        self.maybe(0.35, "network.surround", True)
        self.moving = self.maybe(0.75, "radio.speed_kmh", 0, 1, 3, 3, 3, 3, 10, 30, 120) is not None
        if self.chance(0.3):
            self._power_law()
        else:
            self._tr38901(sectors)

    def _power_law(self):
        self.maybe(0.5, "radio.edge_snr_db", -5, 5, 10, 30, 45)
        self.maybe(0.3, "radio.path_loss_exponent", 2.5, 3, 4.5)
        self.maybe(0.3, "radio.shadowing_db", 0, 4, 12)
        self.maybe(0.3, "radio.carrier_ghz", 0.45, 0.9, 3.5)

    def _tr38901(self, sectors):
        self.set("radio.propagation", "uma", "uma", "umi")
        self.maybe(0.8, "radio.carrier_ghz", 0.7, 2.6, 3.5, 3.5, 3.5, 7, 28)
        self._link_budget()
        if self.maybe(0.2, "network.indoor_share", 0.2, 0.8, 1):
            self.maybe(0.5, "network.high_loss_share", 0, 0.2, 1)
        if sectors > 1:
            self.maybe(0.4, "radio.port_elements", 1, 4, 8)
            self.maybe(0.4, "radio.tilt_deg", 0, 6, 20)
        if self.maybe(0.25, "radio.fading", "tr38901"):
            self.moving = True
            rows = self.maybe(0.4, "radio.panel_rows", *(rows for rows in (1, 2, 4) if self.tx % rows == 0)) or 1
            self.maybe(0.4, "radio.tx_polarisation", "vertical", "vertical" if self.tx // rows % 2 else "cross")
            self.maybe(0.4, "radio.rx_polarisation", "vertical", "vertical" if self.rx % 2 else "cross")

    def _link_budget(self):
        self.maybe(0.5, "radio.power_dbm", 24, 33, 40, 49, 53)
        self.maybe(0.3, "radio.noise_figure_db", 5, 7, 13)

    def _channel_file(self):
        self.bts, size = self.one_of((2, 1), (2, 2), (3, 3), (4, 2), (4, 4), (6, 3))
        self.clusters, self.users, self.moving = self.bts // size, self.bts * self.one_of(1, 2, 4), True
        doppler_hz = self.one_of(None, 3, 10, 100)
        self.set("network.cluster_size", size)
        from_users = self.seed % 3 == 0  # no coin, so that a seed's other keys stay as they were
        sizes = self.users, self.bts, self.rx, self.tx, self.subbands
        self.set("radio.channels", Channels(*sizes, doppler_hz, self.seed, from_users))
        if from_users:
            self.set("radio.traced_from", "users")
        if doppler_hz is None:
            self.set("radio.speed_kmh", 0)
        self._link_budget()

    def _association(self):
        if self.bts <= 7 and self.maybe(0.08, "network.standalone", True):
            self.clusters = self.bts
        if self.maybe(0.65, "network.association", "signal", "strongest"):
            self.maybe(0.7, "network.signal_window_db", 0, 6, 15, 20, 30)
        else:
            self.maybe(0.5, "network.coordination_distance", 0, 0.2, 0.7, 1.5)
        self.maybe(0.08, "network.horizon_sites", 1, 3, 7)

    def _control(self):
        scheduler = self.maybe(0.25, "control.scheduler", "msr", "msr", f"{_PLUGINS}:Fairer", f"{_PLUGINS}:ByQueue")
        help_ = self.set("control.help", *("none", "soft", "joint") * 2, "always", "priced", f"{_PLUGINS}:OneNull")
        own = "examples.rzf:RegularisedZeroForcing"
        precoders = {"none": ("bd", "wmmse", "wmmse", "team", own), "soft": ("wmmse", "team"), "joint": ("wmmse",)}
        precoder = self.maybe(0.7, "control.precoder", *precoders.get(help_, ("bd", "bd", own)))
        power = self.maybe(0.7, "control.power", "swf", "swf", "swf", "us", f"{_PLUGINS}:EqualPower")
        if power in (None, "us") and self.clusters == 1 and self.subbands == 1:  # cvxpy takes 10 ms a call
            self.maybe(0.06, "control.solver", "cvxpy")
        if scheduler is None:
            self.maybe(0.15, "control.target_rate", 0.1, 1, 5)
        self.maybe(0.5, "control.selection_power", "auto", "auto", 0.2, 2)
        if precoder in ("wmmse", "team") or help_ in ("soft", "joint"):
            self.maybe(0.6, "control.plan_streams", 1, 1, 2)
            self.maybe(0.6, "control.wmmse_iterations", 1, 2, 4, 4, 20)
        if help_ in ("soft", "joint"):
            self.maybe(0.3, "control.soft_share", 0.1, 0.6, 1)
            self.maybe(0.3, "control.soft_reply_share", 0.1, 0.6, 1)
        if help_ == "joint":
            self.maybe(0.7, "control.rounds", 1, 1, 2, 4)
            self.maybe(0.3, "control.sum_terms", 1, 4)
        self.maybe(0.35, "control.robust", True)
        self.maybe(0.2, "control.fallback", "local")

    def _csi(self):
        self.maybe(0.4, "csi.error_db", -30, -20, -20, -10, -3)
        self.maybe(0.4, "csi.bits", 2, 4, 6, 8, 8, 12, 16)
        self.maybe(0.2, "csi.precoder_bits", 3, 6, 8, 16, 32)
        self.maybe(0.15, "csi.threshold_db", -10, 0, 10)
        self.maybe(0.12, "csi.hold_slots", 0, 2, 20)
        self.maybe(0.15, "csi.watch_list", False)
        if self.moving:
            self.maybe(0.25, "csi.period", 2, 5, 10)
            self.maybe(0.2, "csi.predict", True)
        self.maybe(0.15, "sync.phase_deg", 2, 10, 45)
        self.maybe(0.1, "sync.frequency_ppb", 0.5, 5, 50)
        self.maybe(0.1, "sync.timing_ns", 3, 30, 260)

    def _length(self):
        self.effort = effort = slot_effort(self.keys, self.clusters, self.users)
        drops = self.set("run.drops", *((1, 1, 2, 2, 3) if effort < 3 else (1, 1, 2)))
        slots = max(round(_EFFORT / effort / drops), 12)
        warmup = 0 if self.chance(0.15) else slots // 3
        self.slots = self.set("run.slots", slots - warmup)
        if not self.chance(0.1 / effort):
            self.set("run.warmup_slots", warmup)

    def _link_layer(self):
        if self.maybe(0.4, "phy.rate", "nr"):
            self.maybe(0.3, "phy.target_bler", 0.01, 0.05, 0.3)
            self.maybe(0.3, "phy.harq_retries", 0, 1, 7)
            self.maybe(0.2, "phy.gap_db", 0, 3, 6)
        self.maybe(0.2, "phy.overhead", 0.14, 0.3)
        source = self.one_of("full", "full", "full", "full", "ftp", "ftp", "xr", "arrivals")
        if source == "full":
            return
        load_mbps = float(f"{self.mhz * self.between(0.1, 8):.3g}")
        gap_ms = 1000 / 60 if source == "xr" else self.between(3, 60)
        packet_kb = float(f"{load_mbps * self.bts / self.users * gap_ms / 8:.3g}")
        if source == "arrivals":
            form, most_bytes = self.one_of("list", "capture", "frames"), math.ceil(2000 * packet_kb)
            self.set("traffic.arrivals", Arrivals(self.users, most_bytes, gap_ms, self.slots, self.seed, form))
        else:
            self.set("traffic.model", source)
            self.set("traffic.load_mbps", load_mbps)
        if source == "ftp":
            self.set("traffic.file_kb", packet_kb)
        else:
            self.maybe(0.4, "traffic.budget_ms", 3, 15, 50)
        self.maybe(0.2, "traffic.queue_kb", round(2.5 * packet_kb, 3), round(10 * packet_kb, 3))

    def _backhaul(self):
        split = self.maybe(0.3, "backhaul.split", "iq", "iq", "none")
        iq_bits = (split == "iq" and self.maybe(0.7, "backhaul.iq_bits", 2, 4, 8, 12)) or 16
        reports_mbps = self.users * self.subbands * self.rx * self.tx * 2 * self.keys.get("csi.bits", 32) / 1000 + 1
        data_mbps = {None: 5 * self.bts / self.clusters, "iq": 2 * self.tx * iq_bits, "none": 0}[split] * self.mhz
        needs_mbps = (max(reports_mbps / self.clusters, data_mbps), self.one_of(5, reports_mbps, 3 * self.mhz))
        for link, need_mbps in zip(LINKS, needs_mbps, strict=True):
            if self.chance(0.7):
                self._link(link, need_mbps)
        if not self.moving:  # a round must then fit into a slot
            for link, need_mbps in zip(LINKS, needs_mbps, strict=True):
                self.keys[f"{link}.capacity_mbps"] = round(max(need_mbps, reports_mbps) * self.between(30, 300))
        by_hand = self.moving and self.chance(1 - 0.9 / (0.5 + self.effort))  # which spares the dry runs
        for key, own in zip(DEADLINES, (0, 1, 1, 0), strict=True):
            self.maybe(1 if by_hand else 0.04, key, self._deadline_ms(LINKS[own], needs_mbps[own]))

    def _deadline_ms(self, link, need_mbps):
        """Mostly long enough."""
        if not self.moving:
            return self.between(0.005, 0.04)
        latency_ms, capacity_mbps = LINK_PRESETS[self.keys.get(f"{link}.preset", "ideal")]
        latency_ms = self.keys.get(f"{link}.latency_ms", latency_ms) + self.keys.get(f"{link}.jitter_ms", 0)
        sending_ms = min(need_mbps / self.keys.get(f"{link}.capacity_mbps", capacity_mbps), 3) + 0.02
        return round(latency_ms * (0.8 if self.chance(0.04) else 1) + sending_ms * self.between(1, 8), 4)

    def _link(self, link, need_mbps):
        """Capacities are drawn around a rough guess of the load, so that many links are tight."""
        longest_ms = 20 if self.moving else 0.02
        preset = self.moving and self.maybe(
            0.2, f"{link}.preset", "fibre1", "fibre2", "fibre3", "dsl", "cable", "wireless"
        )
        if not preset:
            self.maybe(0.6, f"{link}.latency_ms", self.between(longest_ms / 500, longest_ms))
            self.maybe(0.7, f"{link}.capacity_mbps", float(f"{need_mbps * self.between(0.2, 20):.3g}"))
        self.maybe(0.25, f"{link}.jitter_ms", self.between(longest_ms / 500, longest_ms / 5))
        self.maybe(0.2, f"{link}.loss", 0.001, 0.001, 0.01, 0.01, 0.05, 0.05, 0.3, 1)
        self.maybe(0.15, f"{link}.queue_kb", 4, 64, 1000, 100_000)
        self.maybe(0.1, f"{link}.header_bytes", 0, 66, 120)
        self.maybe(0.1, f"{link}.packet_bytes", 200, 8972)

    def _outages(self):
        targets = [("bts", self.bts), ("bts", self.bts), ("bts_link", self.bts), ("controller", self.clusters)]
        outages = []
        while len(outages) < 3 and self.chance(0.24 * self._boldness):
            kind, count = self.one_of(*targets)
            target = {kind: self.bits(6) % count}
            if self.clusters > 1 and "network.horizon_sites" not in self.keys and self.chance(0.25):
                target = {"cluster_link": [0, 1]}
            first = self.bits(7) % self.slots
            span = THROUGHOUT if self.chance(0.4) else {"first_slot": first, "last_slot": first + self.bits(4)}
            outages.append(target | span)
        if outages:
            self.set("outages", outages)

    def _carrier(self):
        keys, clustered = self.keys, self.keys.get("radio.fading") == "tr38901"
        if keys.get("radio.propagation"):
            self.maybe(0.3, "radio.tr38901_version", 19)
            self.maybe(0.2, "radio.vertical_spacing", 0.7, 0.8)
        if clustered and self.maybe(0.2, "network.car_share", 0.5, 1):
            self.maybe(0.5, "radio.car_speed_kmh", 0, 60, 120)
        spacings = _SPACINGS_KHZ.get(self.mhz, ())
        spacings = [own for own in spacings if own == 15 or self.moving]  # else a round might not fit into a slot
        if spacings and self.maybe(0.5, "phy.scs_khz", *spacings):
            prg_prbs = self.maybe(0.6, "phy.prg_prbs", 1, 2, 2, 4, 4, 8)
            if prg_prbs and (self.mhz, prg_prbs) != (5, 8):  # which has few PRGs in all
                self.set("phy.sampled_prgs", min(self.subbands, 3))
        if self.maybe(0.5 if "phy.scs_khz" in keys else 0.1, "phy.tdd", *_PATTERNS):
            self.maybe(0.3, "phy.special_symbols", [6, 4, 4], [12, 2, 0])
            if "csi.period" in keys:
                self.set("csi.period", 10, 20)
        self.maybe(0.2, "phy.max_layers", 1, min(self.rx, 2))
        self.maybe(0.1, "control.bts_layers", 1, 2, 8)
        if keys.get("phy.rate") == "nr":
            self.maybe(0.2, "phy.harq_processes", 4, 8, 32)
            self.maybe(0.2, "phy.ack_slots", 0, 1, 4)

    def _pilots(self):
        keys = self.keys
        if self.maybe(0.3, "csi.estimation", "pilots"):
            keys.pop("csi.error_db", None)
            self.maybe(0.6, "pilots.ports", 4, 8, 16, 48, 192)
            self.maybe(0.3, "pilots.assignment", "greedy")
            self.maybe(0.3, "pilots.power_dbm", 10, 26, 31)
            self.maybe(0.3, "pilots.p0_dbm", -100, -86, -60)
            self.maybe(0.3, "pilots.alpha", 0.5, 0.9, 1)
            self.maybe(0.3, "pilots.noise_figure_db", 2, 9)
        self.maybe(0.15, "sync.calibration_deg", 2, 5, 20)
        self.maybe(0.1, "sync.calibration_db", 0.35, 1)
        if keys["control.help"] == "none" and keys.get("control.precoder") in ("wmmse", "team"):
            self.maybe(0.4, "control.listening", 0.3, 1, 3)

    def _transport(self):
        keys = self.keys
        self.maybe(0.2, "control.compute_ms", *((0.1, 0.5, 0.5, 2) if self.moving else (0.05,)))
        if keys["control.help"] in ("soft", "joint"):
            self.maybe(0.3, "control.prices_from", "precoder")
        if not {"radio.channels", "outages", "placement.bts_per_actor"} & keys.keys():
            self.maybe(0.08, "network.regroup", 1, 2, 3)
        has_radio_units = keys.get("control.precoder") != "team" and "control.fallback" not in keys
        if "phy.scs_khz" in keys and has_radio_units and self.maybe(0.4, "backhaul.split", "7.2a", "7.2b"):
            bits = self.set("backhaul.iq_bits", 4, 7, 9, 9, 9, 14, 16)
            need_mbps = 2 * self.tx * bits * self.mhz * self.between(0.7, 12)
            self.set("backhaul.intra.capacity_mbps", round(need_mbps * (1 if self.moving else 10)))
        if "network.horizon_sites" not in keys and self.chance(0.15):
            site_mbps = keys.get("backhaul.intra.capacity_mbps", 10_000)
            self.set(f"{SHARED}.capacity_mbps", float(f"{site_mbps * self.between(1 if self.moving else 4, 8):.3g}"))
            self.maybe(0.5, f"{SHARED}.sites", 2, 3, 7)
            self.maybe(0.4, f"{SHARED}.latency_ms", 0.1 if self.moving else 0.01)
            self.maybe(0.15, f"{SHARED}.loss", 0.01)
            self.maybe(0.2, f"{SHARED}.jitter_ms", 0.05 if self.moving else 0.005)
            self.maybe(0.2, f"{SHARED}.queue_kb", 64, 100_000)
            self.maybe(0.2, f"{SHARED}.header_bytes", 66)
            self.maybe(0.2, f"{SHARED}.packet_bytes", 8972)
            self.maybe(0.2, f"{SHARED}.preset", "fibre3" if self.moving else "ideal")

    def _cell_free(self):
        keys = self.keys
        if "network.clusters" in keys and self.maybe(0.25, "network.layout", "random"):
            sites = self.set("network.bts", keys.pop("network.clusters") * keys["network.cluster_size"])
            self.set("network.area_m", round(1.6 * keys.pop("network.radius_m", 300) * math.sqrt(sites)))
            keys.pop("network.surround", None)
            if not keys.get("traffic.arrivals") and sites > 1:
                self.maybe(0.4, "network.users_per_cell", 0.7, 1.5)
        if keys.get("radio.fading") != "tr38901" and "radio.channels" not in keys:
            if self.maybe(0.2, "radio.fading", "local_scattering"):
                self.maybe(0.5, "radio.angle_spread_deg", 0, 5, 40)
            if keys.get("radio.propagation") == "umi":
                self.maybe(0.5, "radio.propagation", "cell_free")
        if "phy.scs_khz" not in keys and "radio.channels" not in keys and self.mhz >= 5:
            self.maybe(0.15, "phy.block_symbols", 200, 500)
        on_sets = self.maybe(0.22, "network.serving", "user_centric")
        uplink = self.maybe(0.25, "radio.direction", "uplink")
        if on_sets or uplink:
            self._linear(on_sets, uplink)

    def _linear(self, on_sets, uplink):
        """It takes back the keys that are refused there."""
        keys = self.keys
        keys.pop("control.fallback", None)
        is_oran = keys.get("backhaul.split") in ("7.2a", "7.2b")
        if uplink or ":" not in keys.get("control.precoder", "") or self.chance(0.5):
            self.set("control.precoder", "p_mmse", "p_mmse", *(() if is_oran else ("lp_mmse", "lp_mmse", "mr")))
        is_local = keys["control.precoder"] in ("lp_mmse", "mr")
        if uplink or is_local:
            keys.pop("control.power", None)
        if on_sets:
            self.set("csi.estimation", "pilots")
            self.set("pilots.ports", *(self.rx * groups for groups in (1, 2, 4, 10)))
            self.maybe(0.6, "radio.power_limit", "average")
        if uplink and on_sets:
            keys.pop("csi.period", None)
        if uplink:
            bits = self.maybe(0.5, "backhaul.iq_bits", 2, 4, 8, 9) or keys.get("backhaul.iq_bits", 16)
            if self.chance(0.8):
                streams = max(self.tx, self.users * self.rx if is_local else 0)
                need_mbps = 2 * bits * streams * self.mhz * self.between(0.8, 20) + 100
                self.set("backhaul.intra.capacity_mbps", round(need_mbps * (1 if self.moving else 30)))
        elif is_local and keys.get("backhaul.split") == "iq":
            del keys["backhaul.split"]

    def _placement(self):
        self.maybe(0.2, "placement.wave_drops", 1, 2, 8)
        self.maybe(0.1, "placement.bts_per_actor", self.bts, math.ceil(self.bts / 2))
        self.maybe(0.1, "placement.bts_location", "beside", "inside")
        self.maybe(0.1, "placement.replicas", 1, 2)
        self.maybe(0.05, "placement.nodes", 1)
        self.maybe(0.05, "placement.stall_s", 300)


@st.composite
def cases(draw):
    return _Draft(draw).case()


def generated(search_seed, number):
    """The scenario of this number under this seed, whichever others are drawn, and in whichever process."""
    drawn = []

    @seed(f"{search_seed}/{number}")
    @settings(max_examples=2, phases=[Phase.generate], database=None, deadline=None, suppress_health_check=HealthCheck)
    @given(cases())
    def collect(case):
        drawn.append(case)

    collect()
    return drawn[-1]  # Hypothesis always begins with the simplest
