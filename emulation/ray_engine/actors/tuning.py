"""Settings of an actor's process that matter when many actors share few cores. None changes a result."""

import ctypes
import gc
import os
import platform
import struct
import sys
from contextlib import suppress

import psutil

from emulation.engines.collector import NEW_OBJECTS

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
_TURN_NS = 30_000_000


def keep_freed_memory() -> None:
    """Stop glibc from handing a slot's megabytes of buffers back to the system, only to fault them in again."""
    with suppress(AttributeError, OSError, TypeError):  # another C library, or Windows
        for option, value in ((_TRIM_THRESHOLD, 2**28), (_MMAP_THRESHOLD, 2**25), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def collect_rarely() -> None:
    """`collecting_rarely` for good, and never again for what is loaded by now."""
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS)


def take_long_turns(thread: int = 0) -> None:
    """Ask Linux (6.12 or later) to switch a thread, by default this one, out less often: that costs it its caches."""
    if sys.platform == "linux" and (call := _SCHED_SETATTR.get(platform.machine())):
        request = struct.pack("IIQiIQQQ", 48, os.SCHED_BATCH, 0, os.nice(0), 0, _TURN_NS, 0, 0)
        ctypes.CDLL(None).syscall(call, thread, request, 0)  # a refusal only costs speed


def all_take_long_turns() -> None:
    """Ray's own threads wake about 600 times a second. With shorter turns, each would end that of a computing one.

    They then answer more slowly, so this is only for actors whose exchanges take no Ray calls.
    """
    for thread in psutil.Process().threads() if sys.platform == "linux" else ():
        take_long_turns(thread.id)
