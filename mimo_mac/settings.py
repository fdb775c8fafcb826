"""The `control` table. Checking a plug-in's name here imports none of its code."""

import difflib
import re
from importlib import metadata
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from mimo_base.settings import Settings

LOCAL = ("lp_mmse", "mr")  # these run in the BTSs
LINEAR = ("p_mmse", *LOCAL)
BUILT_IN = {
    "scheduler": ("pf", "msr"),
    "precoder": ("bd", "wmmse", "team", *LINEAR),
    "power": ("opt", "us", "swf"),
    "help": ("none", "always", "priced", "soft", "joint"),
}
_CLASS_PATH = re.compile(r"(?!\d)\w+(\.\w+)*:(?!\d)\w+")


class PluginClass(str):
    """A plug-in's name, `module:Class`, with the class behind it. Only the name is stored, shown or pickled."""

    kind: type

    def __new__(cls, kind: type, name: str | None = None) -> Self:
        plugin = super().__new__(cls, name or f"{kind.__module__}:{kind.__qualname__}")
        plugin.kind = kind
        return plugin

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def class_path(role: str, name: str) -> str:
    """A plug-in's `module:Class`, whether it is named so or by an entry point of the group `clustermimo.<role>`."""
    if isinstance(name, PluginClass):
        return name
    if _CLASS_PATH.fullmatch(name) and not name.partition(":")[0].endswith(".py"):
        return name
    registered = metadata.entry_points(group=f"clustermimo.{role}")
    if name in registered.names:
        return f"{registered[name].module}:{registered[name].attr}"
    known = [*BUILT_IN[role], *sorted(registered.names)]
    nearest = "".join(f' Did you mean "{match}"?' for match in difflib.get_close_matches(name.lower(), known, 1))
    raise ValueError(f'"{name}" is not one of {", ".join(known)}, nor a plug-in written as module:Class.{nearest}')


class ControlSettings(Settings):
    scheduler: str = Field("pf", description="pf (proportional fair), msr (max sum rate) or a plug-in.")
    precoder: str | None = Field(
        None,
        description="bd, wmmse, team, p_mmse, lp_mmse, mr or a plug-in. Unset: the first that fits help and serving.",
    )
    power: str = Field("opt", description="opt (optimal), us (user scaling), swf (scaled water-filling) or a plug-in.")
    solver: Literal["native", "cvxpy"] = Field("native", description="What solves opt and us.")
    help: str = Field("priced", description="none, always, priced, soft, joint or a plug-in.")
    target_rate: float = Field(
        0.0,
        ge=0,
        le=1000,
        description="pf: a user whose average is under this, in bit/s/Hz, weighs up to 4 times more.",
    )
    selection_power: Annotated[float, Field(ge=1e-6, le=1e6)] | Literal["auto"] = Field(
        1.0, description='pf, msr: select users as if the cluster had this share of its power, or "auto".'
    )
    plan_streams: int | None = Field(
        None, ge=1, description="wmmse: schedule and ask on each user's strongest streams, this many. Unset: all."
    )
    bts_layers: int | None = Field(
        None, ge=1, description="Schedule at most so many planned streams for each BTS of a cluster. Unset: Nt."
    )
    listening: float = Field(
        0.0, ge=0, le=100, description="none: spare the neighbours' edge users at this multiple of a guessed price."
    )
    soft_share: float = Field(
        0.3, gt=0, le=1, description="soft: the share of a helper's interference that step 1 expects to remain."
    )
    soft_reply_share: float = Field(0.3, gt=0, le=1, description="soft: the same for the precoder, after a reply.")
    prices_from: Literal["bd", "precoder"] = Field(
        "bd", description="soft, joint: work out the prices under BD, or in a first run of the precoder itself."
    )
    wmmse_iterations: int = Field(12, ge=1, le=1000, description="wmmse: iterations after the BD start.")

    rounds: int = Field(3, ge=1, le=15, description="joint: how often the clusters trade sums and improve on them.")
    sum_terms: int | None = Field(
        None, ge=1, description="joint: send only this many of the largest sums for each user. Unset: all."
    )
    robust: bool = Field(
        False,
        description="Estimate the CSI's error, for wmmse or a plug-in to count. team and local always do.",
    )
    fallback: Literal["silent", "local"] = Field(
        "silent", description="A BTS without a usable command stays silent, or serves its own users alone."
    )
    compute_ms: float = Field(
        0.0, ge=0, le=1000, description="From the last report that a precoder can use until its commands leave."
    )

    @classmethod
    def built_in(cls, key: str) -> tuple[str, ...]:
        return BUILT_IN.get(key, ())

    @field_validator("selection_power", mode="wrap")
    @classmethod
    def _share_or_auto(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f'must be a number from 1e-6 to 1e6, or "auto", not {value!r}') from None

    @field_validator(*BUILT_IN, mode="wrap")
    @classmethod
    def _known(cls, value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str | None:
        if isinstance(value, type | PluginClass):
            return PluginClass(value) if isinstance(value, type) else value
        if type(value).__module__ != "builtins" and not isinstance(value, str):
            raise ValueError(f"takes a name or a plug-in's class, not an instance of {type(value).__name__}")
        role = str(info.field_name)
        name: str | None = validate(value)
        if name is not None and name not in BUILT_IN[role]:
            class_path(role, name)
        return name

    @model_validator(mode="after")
    def _precoder_can_help(self) -> Self:
        if self.precoder in LINEAR:  # these ask for no help
            return self
        if self.help == "joint" and self.name_of("precoder") != "wmmse":
            raise ValueError('precoder: joint help is a weighted-MMSE method of its own; use "wmmse"')
        if self.precoder == "bd" and self.help == "soft":
            raise ValueError('precoder: bd cannot weigh the prices of soft help; use "wmmse"')
        if self.precoder in ("wmmse", "team") and self.help in ("always", "priced"):
            raise ValueError(
                f"precoder: {self.precoder} makes no exact nulls, which {self.help} help grants; "
                'use "bd", or control.help = "soft"'
            )
        if self.listens and self.name_of("precoder") == "bd":
            raise ValueError('listening: bd cannot weigh a price; use control.precoder = "wmmse"')
        if self.plan_streams is not None and self.name_of("precoder") == "bd":
            raise ValueError('plan_streams: bd always nulls every stream; use control.precoder = "wmmse"')
        return self

    def name_of(self, role: str) -> str:
        name: str | None = getattr(self, role)
        return name or ("wmmse" if self.pays_prices else "bd")

    @property
    def is_local(self) -> bool:
        return self.precoder in LOCAL

    def linear(self) -> Self:
        """As it applies on serving sets and in the uplink, which know no help, and only linear schemes."""
        kept = self.is_local or self.name_of("precoder") not in BUILT_IN["precoder"]
        precoder = self.precoder if kept else "p_mmse"
        return self.model_copy(update={"help": "none", "listening": 0.0, "robust": False, "precoder": precoder})

    @property
    def pays_prices(self) -> bool:
        return self.help in ("soft", "joint")

    @property
    def refines_prices(self) -> bool:
        return self.pays_prices and self.prices_from == "precoder"

    @property
    def listens(self) -> bool:
        return self.listening > 0 and self.help == "none"

    @property
    def joint_rounds(self) -> int:
        return self.rounds if self.help == "joint" else 0

    @property
    def counts_errors(self) -> bool:
        return self.robust or self.precoder == "team" or self.fallback == "local"

    def for_one_site(self, rx_antennas: int, robust: bool) -> Self:
        """The best that a BTS can do alone, with the same aim. It is the `control` of `seven_cell_standalone`."""
        built_in = self.scheduler in BUILT_IN["scheduler"]
        return type(self)().model_copy(
            update={
                "scheduler": self.scheduler,
                "target_rate": self.target_rate,
                "bts_layers": self.bts_layers,
                "compute_ms": self.compute_ms,
                "help": "none",
                "precoder": "wmmse",
                "plan_streams": 1 if rx_antennas > 1 else None,
                "selection_power": "auto" if built_in else 1.0,
                "robust": robust,
            }
        )

    def plugins(self) -> dict[str, str]:
        """The `module:Class` of each role that a plug-in fills."""
        names = {role: self.name_of(role) for role in BUILT_IN}
        return {role: class_path(role, name) for role, name in names.items() if name not in BUILT_IN[role]}
