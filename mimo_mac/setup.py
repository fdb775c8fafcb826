"""What a node is configured with. It holds no seed, speed or channel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from messages.blocks import PhySettings
from messages.frame import Frame, Soundings
from messages.radio import FIRST_AVERAGE, Port, Shape, UserList
from messages.serving import ServingSets
from messages.settings import CsiSettings
from mimo_mac.settings import ControlSettings, PluginClass


@dataclass(frozen=True)
class NodeSetup:
    user_list: UserList
    shape: Shape
    csi: CsiSettings
    control: ControlSettings
    plugins: Mapping[str, PluginClass] = field(default_factory=dict)
    phy: PhySettings = field(default_factory=PhySettings)
    symbols: float = 1.0  # bandwidth × a slot's length: the bits that 1 bit/s/Hz brings in a slot
    frame: Frame = field(default_factory=Frame)
    tones: int = 1  # as in `Grid`
    slot_ms: float = 1.0
    ports: Sequence[Port] = ()  # with pilots: of everyone in the user list
    full_buffers: bool = True
    moving: bool = False  # whether the channel lasts from slot to slot
    watches: bool = False  # whether BTSs report only on those whom the controller lists
    age_slots: float = 0.0  # from a round's measurement to its transmission
    help_period: int = 1  # help is asked for in one round of so many; 0 means never
    coordinates: bool = True  # False if the links are known to be too slow, so that BTSs work alone throughout
    weight_bits: int | None = None  # under split 7.2b, whose block floating point rounds the precoders
    sets: ServingSets | None = None  # under user-centric service, and in the uplink
    user_centric: bool = False
    uplink: bool = False
    average_power: bool = False  # whether a BTS's budget holds on average only
    sample_noise: float = 0.0  # in the uplink: what quantising adds to a sample or soft estimate, over its power
    warmup_slots: int = 0  # round r goes on air in slot r − this

    @property
    def least_average(self) -> float:
        """Of a user's rate. With traffic, a long silence must not weigh more than a fresh start."""
        return 0.0 if self.full_buffers else FIRST_AVERAGE

    @property
    def delay_slots(self) -> int:
        """The slot boundaries that a round crosses."""
        return int(self.age_slots)

    @property
    def compute_slots(self) -> float:
        """By how much computing ages the channel."""
        return self.control.compute_ms / self.slot_ms * self.moving

    @property
    def soundings(self) -> Soundings:
        return self.frame.soundings(self.csi.period, self.age_slots, self.moving)

    @property
    def layers(self) -> int:
        """The most of one user."""
        layers = self.phy.layers(self.shape.rx)
        if self.user_centric:
            return layers
        return min(layers, (self.control.bts_layers or layers) * len(self.user_list.bts))

    @property
    def bts_precodes(self) -> bool:
        """Whether a BTS needs a sounding of its own to send with."""
        return self.control.precoder == "team" or self.control.is_local

    @property
    def fewer_layers(self) -> int | None:
        return self.layers if self.layers < self.shape.rx else None

    @property
    def hold_slots(self) -> int:
        """How long a BTS stays in use when its report is overdue."""
        if self.csi.hold_slots is not None:
            return self.csi.hold_slots
        return 3 * self.csi.period if self.moving else 0

    @property
    def bts_keeps_history(self) -> bool:
        """Whether a BTS that works alone needs its earlier measurements, to tell how its last one has aged."""
        return self.control.fallback == "local" and self.moving and (self.csi.period > 1 or self.compute_slots > 0)
