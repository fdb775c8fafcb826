"""A scenario made ready to run: everything that can refuse it has had its say."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from emulation.setup.footprint import check_memory
from emulation.setup.fronthaul import Fronthaul, fronthaul_of
from emulation.setup.outages import Outages
from emulation.setup.plugin_code.plugins import Plugins, load_plugins
from emulation.setup.scenario import Scenario, file_keys, flatten
from emulation.setup.timing.deadlines import first_timeline
from emulation.setup.timing.sizes import slot_symbols
from emulation.setup.timing.timeline import Timeline
from emulation.setup.traffic import Demand, demand_of
from messages.frame import Frame, Soundings
from messages.grid import SUBCARRIERS
from messages.radio import Port, UserList
from messages.samples import FLOAT_BITS
from messages.serving import ServingSets
from messages.settings import CsiSettings
from mimo_base.errors import InputError
from mimo_base.shared_file import SharedFile
from mimo_mac.settings import ControlSettings
from mimo_mac.setup import NodeSetup
from radio_env.distortion import NO_DISTORTION, Distortion, Rounding, block_float_share, distortion_share
from radio_env.world import World, settled


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    world: World
    timeline: Timeline
    outages: Outages
    plugins: Plugins
    demand: Demand | None  # None for full buffers
    trace: bool = False
    dump_slot: int | None = None
    user_slots: bool = False

    @property
    def csi(self) -> CsiSettings:
        """The `csi` table as the BTSs and controllers apply it. Within a site, nothing is cut to save bytes.

        Under split 7.2x, the controller keeps its precoders whole, or rounds them to `weight_bits` itself.
        """
        csi = self.scenario.csi.model_copy(update={"period": self.scenario.report_period})
        whole = {"bits": FLOAT_BITS, "precoder_bits": None, "threshold_db": None}
        if self.world.on_site or self.scenario.sends_pilot_samples:
            return csi.model_copy(update=whole)
        keeps_precoders = self.scenario.backhaul.is_oran or self.scenario.keeps_precoders
        return csi.model_copy(update={"precoder_bits": FLOAT_BITS}) if keeps_precoders else csi

    @cached_property
    def fronthaul(self) -> Fronthaul:
        return fronthaul_of(self.scenario.backhaul, self.world)

    @property
    def distortion(self) -> Distortion:
        backhaul = self.scenario.backhaul
        if self.world.on_site or self.scenario.radio.uplink:
            return NO_DISTORTION
        return Distortion.of(backhaul.split, backhaul.iq_bits)

    @property
    def quantises_uplink(self) -> bool:
        """Whether samples or soft estimates cross a link."""
        crosses = self.shares_streams or not self.world.on_site
        return self.scenario.radio.uplink and self.scenario.backhaul.split != "none" and crosses

    def pilot_rounding(self, in_slot: bool) -> Rounding:
        """in_slot: for the pilots within an uplink slot, which go up as samples if the data does."""
        scenario = self.scenario
        symbols = scenario.pilots.ports if scenario.phy.block_symbols else SUBCARRIERS * scenario.pilot_symbols
        if in_slot and self.quantises_uplink and not scenario.control.is_local:
            return Rounding(of_pilots=self._sample_noise / symbols, of_noise=self._sample_noise)
        return Rounding(self._sample_noise / symbols) if scenario.sends_pilot_samples else Rounding()

    @property
    def _sample_noise(self) -> float:
        """What quantising adds to a sample that goes up, over its power."""
        backhaul = self.scenario.backhaul
        share = (block_float_share if backhaul.is_oran else distortion_share)(backhaul.iq_bits)
        return share / (1 - share)

    @cached_property
    def frame(self) -> Frame:
        return self.scenario.frame.from_slot(-self.timeline.warmup_slots)

    @cached_property
    def soundings(self) -> Soundings:
        """Those that the reports carry."""
        timeline = self.timeline
        age_slots = timeline.age_ms / timeline.slot_ms
        return self.frame.soundings(self.scenario.report_period, age_slots, self.scenario.radio.moving)

    @property
    def downlink_slots(self) -> int:
        """Among the counted slots of one drop."""
        return self.scenario.frame.downlink_slots(self.scenario.run.slots)

    @property
    def before_ms(self) -> float:
        """The channel that a drop needs before the round of slot 0."""
        return (self.timeline.warmup_slots + self.scenario.lead_slots) * self.timeline.slot_ms

    @property
    def control(self) -> ControlSettings:
        """The `control` table as the controllers apply it. On slow links, soft help may replace joint service."""
        control = self.scenario.applied_control
        if (control.plan_streams or 0) >= self.scenario.radio.rx_antennas:  # all streams, and so no other rounding
            control = control.model_copy(update={"plan_streams": None})
        gave_up = control.joint_rounds and not self.timeline.joint_rounds
        return control.model_copy(update={"help": "soft"}) if gave_up else control

    @property
    def watches(self) -> bool:
        """Whether BTSs report only on users with data."""
        return self.scenario.csi.watch_list and self.can_watch

    @property
    def can_watch(self) -> bool:
        """A predictor needs unbroken histories, listening needs everybody, and some reports have no size to save."""
        scenario, control = self.scenario, self.scenario.applied_control
        keeps_history = scenario.csi.predict or control.counts_errors
        saves_nothing = self.world.on_site or scenario.sends_pilot_samples or scenario.network.user_centric
        return self.demand is not None and not (keeps_history or control.listens or saves_nothing)

    @property
    def start_up_ms(self) -> float:
        """The soonest that a silent user is sure to be served: a watch list, a report and a command."""
        slots = self.scenario.report_period + 2 + len(self.frame.pattern) - 1
        return 2 * self.timeline.age_ms + self.timeline.decoding_ms + slots * self.timeline.slot_ms

    def node_setup(self, user_list: UserList, ports: Sequence[Port] = (), sets: ServingSets | None = None) -> NodeSetup:
        by_plugin = not {"precoder", "power"}.isdisjoint(self.plugins)  # which is held to the budget in each slot
        return NodeSetup(
            user_list=user_list,
            shape=self.scenario.radio.shape,
            csi=self.csi,
            control=self.control,
            plugins=self.plugins,
            phy=self.scenario.phy,
            symbols=slot_symbols(self.scenario),
            frame=self.frame,
            tones=self.scenario.radio.grid.tones,
            slot_ms=self.timeline.slot_ms,
            ports=ports,
            full_buffers=self.demand is None,
            moving=self.scenario.radio.moving,
            watches=self.watches,
            age_slots=self.timeline.age_ms / self.timeline.slot_ms,
            help_period=self.timeline.help_period,
            coordinates=self.timeline.coordinates,
            weight_bits=self.scenario.weight_bits,
            sets=sets,
            user_centric=self.scenario.network.user_centric,
            uplink=self.scenario.radio.uplink,
            average_power=self.scenario.radio.power_limit == "average" and not by_plugin,
            sample_noise=self._sample_noise if self.quantises_uplink else 0.0,
            warmup_slots=self.timeline.warmup_slots,
        )

    @property
    def needs_common_clocks(self) -> bool:
        """Whether any stream is sent by several sites."""
        layout = self.world.layout
        spans_sites = any(np.ptp(layout.site[own]) for own in layout.members)
        return not self.scenario.radio.uplink and (self.shares_streams or spans_sites)

    @property
    def shares_streams(self) -> bool:
        """Whether a user may be served by the BTSs of several clusters."""
        network = self.scenario.network
        by_sets = network.user_centric and not network.standalone and self.world.cluster_count > 1
        return by_sets or self.scenario.applied_control.joint_rounds > 0

    def identity(self) -> dict[str, object]:
        """All that decides the stored results, as flat keys. Files count by content, so they may be moved."""
        flat = flatten(self.scenario.model_dump(mode="json", exclude={"placement", "name", "description"}))
        flat |= {key: SharedFile.of(Path(str(flat[key]))).digest[:16] for key in file_keys() if flat[key]}
        return flat | {
            "plug-in code": self.plugins.digest,
            "--trace": self.trace,
            "--user-slots": self.user_slots,
            "--dump-slot": self.dump_slot,
        }


@contextmanager
def blamed_on(scenario: Scenario) -> Iterator[None]:
    """Put the scenario's file before the message of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario._source}: {error}" if scenario._source else str(error)) from None


def build_job(scenario: Scenario, trace: bool = False, dump_slot: int | None = None, here: bool = True) -> Job:
    """A job with its `first_timeline`. Imports the scenario's plug-ins. `here`: it must fit this machine."""
    with blamed_on(scenario):
        if dump_slot is not None and not 0 <= dump_slot < scenario.run.slots:
            raise InputError(f"--dump-slot {dump_slot}: slots go from 0 to {scenario.run.slots - 1}")
        network, radio = settled(scenario.network, scenario.radio.on(scenario.phy))
        scenario = scenario.model_copy(update={"network": network, "radio": radio})
        scenario.check_carrier()
        if dump_slot is not None and scenario.radio.uplink:
            raise InputError("--dump-slot: it holds what the BTSs send, and in the uplink they only receive")
        if dump_slot is not None and not scenario.frame.downlink_share(dump_slot):
            raise InputError(f'--dump-slot {dump_slot}: that slot of phy.tdd = "{scenario.phy.tdd}" has no downlink')
        if not scenario.frame.downlink_slots(scenario.run.slots):
            raise InputError(
                f'run.slots: so few slots of phy.tdd = "{scenario.phy.tdd}" hold no {radio.direction}; raise it'
            )
        if scenario.network.sites is None and scenario.radio.channels is None:
            check_memory(scenario, None, dump_slot is not None, here)
        world = World(scenario.network, scenario.radio, scenario.run.seed, remote=scenario.backhaul.is_switched)
        check_memory(scenario, world, dump_slot is not None, here)
        outages = Outages(scenario.outages, world, scenario.run.slots)
        world = world.without(outages.silent_shares(scenario.control.fallback == "local") == 1)
        demand = demand_of(scenario.traffic, world)
        timeline = first_timeline(scenario, world)
        check_memory(scenario, world, dump_slot is not None, here, timeline.delay_slots)
        plugins = load_plugins(scenario)
    return Job(scenario, world, timeline, outages, plugins, demand, trace, dump_slot)
