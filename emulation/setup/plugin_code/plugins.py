"""From the values of the `control` keys to classes, on the driver and on its workers."""

import hashlib
import importlib
import pickle
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from emulation.setup.own_code import PACKAGES
from emulation.setup.plugin_code import reloading, shipping
from emulation.setup.plugin_code.contents import Contents
from emulation.setup.plugin_code.sources import Modules, Sources
from emulation.setup.scenario import Scenario
from mimo_base.errors import InputError
from mimo_mac.settings import PluginClass

_searched: list[str] = []  # the folders that were last added to sys.path
_hidden_imports: defaultdict[str, set[str]] = defaultdict(set)
_as_imported: WeakKeyDictionary[type, bytes] = WeakKeyDictionary()  # hashes of the classes that were imported here


@dataclass(eq=False)
class Plugins(Mapping[str, PluginClass]):
    """The class of each role that a plug-in fills. Unpickled, it loads them when they are first asked for."""

    names: dict[str, str] = field(default_factory=dict)
    sources: Sources = field(default_factory=dict)
    folders: Sequence[str] = ()
    in_memory: dict[str, bytes] = field(default_factory=dict)  # a hash of each role's class that no file defines
    touched: set[str] = field(default_factory=set)  # named classes that may differ from a fresh import of their files
    classes: dict[str, PluginClass] = field(default_factory=dict)
    pickled: dict[str, bytes] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        texts = [self.sources[name].text for name in sorted(self.sources)]
        return hashlib.sha256(b"".join([*texts, *self.in_memory.values()])).hexdigest()[:16]

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, role: str) -> PluginClass:
        name = self.names[role]
        if role not in self.classes:
            _search(self.folders)
            shipping.install(self.sources)
            with _loading(role, name, self.folders):
                kind = pickle.loads(self.pickled[role]) if role in self.pickled else _import(name)
            self.classes[role] = PluginClass(kind, name)
        return self.classes[role]

    def __deepcopy__(self, memo: object) -> "Plugins":
        return self  # a copy would load the user's modules again, as in another process

    def __getstate__(self) -> dict[str, Any]:
        for role in self.in_memory.keys() - self.pickled.keys():
            self.pickled[role] = self._by_value(role)
        for role in self.touched - self.pickled.keys():
            with suppress(InputError):  # its files will have to do
                self.pickled[role] = self._by_value(role)
        return vars(replace(self, classes={}))

    def _by_value(self, role: str) -> bytes:
        try:
            return shipping.pickled_by_value(self.classes[role].kind, self.sources)
        except Exception as error:
            raise InputError(
                f"control.{role}: {self.names[role]} uses something that cannot be sent to Ray's workers ({error}). "
                "Make that inside the class, name the class in a file as module:Class, or use the local engine"
            ) from None


def _search(folders: Sequence[str]) -> None:
    """Look in these folders after Python's own path, and no longer in an earlier scenario's."""
    for package in PACKAGES:
        importlib.import_module(package)  # before a file of the user's can take its name
    sys.path[:] = [folder for folder in sys.path if folder not in _searched]
    _searched[:] = [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
    sys.path += _searched
    importlib.invalidate_caches()


def _module_of(name: str) -> str:
    return name.partition(":")[0]


def _import(name: str) -> Any:
    module, _, attributes = name.partition(":")
    return reduce(getattr, attributes.split("."), importlib.import_module(module))


@contextmanager
def _loading(role: str, name: str, folders: Sequence[str]) -> Iterator[None]:
    from mimo_mac.algorithms.guards import describe  # loads numba

    try:
        yield
    except (Exception, SystemExit) as error:
        files = [Path(folder, f"{package}.py") for folder in dict.fromkeys(folders) for package in PACKAGES]
        hidden = filter(Path.exists, files)
        hint = "".join(f". {file} cannot be imported, as clustermimo has that name: rename it" for file in hidden)
        raise InputError(f"control.{role}: cannot load {name}: {describe(error)}{hint}") from None


def _named_class(name: str, modules: Modules) -> Any:
    module, before = _module_of(name), dict(sys.modules)
    shown = modules.reached_from([module])
    reloading.refresh(modules, named=shown)
    kind = _import(name)
    if hidden := modules.reached_from(sys.modules.keys() - before.keys()) - shown:
        _hidden_imports[module] |= hidden
    used = [other for other in modules.reached_from([module]) if other in sys.modules]
    if isinstance(kind, type) and all(sys.modules[other] is not before.get(other) for other in used):
        _as_imported[kind] = Contents(kind, ()).digest
    return kind


def _given_class(kind: type, modules: Modules, own_packages: set[str]) -> type:
    """The class, or its successor if its file was edited since a run last used it."""
    contents = Contents(kind, own_packages)
    modules.reached_from(contents.modules)
    reloading.refresh(modules, named=modules.reached_from(contents.imports) - contents.modules)
    if kind in reloading.outdated:
        kind = _import(f"{kind.__module__}:{kind.__qualname__}")
    return kind


def _digest_in_memory(kind: type, modules: Modules, own_packages: set[str]) -> bytes:
    contents = Contents(kind, own_packages)
    modules.reached_from(contents.modules | contents.imports)
    for part in contents.definitions:
        if part in reloading.outdated:
            raise ImportError(
                f"it uses {part.__qualname__} as it was before {part.__module__} was edited; "
                "import that again, then define the class again"
            )
    return contents.digest


def load_plugins(scenario: Scenario) -> Plugins:
    """Import the scenario's plug-ins, which runs their modules, and check that each can be made."""
    names = scenario.control.plugins()
    if not names:
        return Plugins()
    from mimo_mac.algorithms.choice import make_algorithms  # loads numba

    plugins = Plugins({role: str(name) for role, name in names.items()}, folders=[scenario._folder, str(Path.cwd())])
    _search(plugins.folders)
    own_packages = {_module_of(name).partition(".")[0] for name in names.values()}
    modules = Modules(own_packages, _hidden_imports)
    for role, name in names.items():
        with _loading(role, name, plugins.folders):
            kind = name.kind if isinstance(name, PluginClass) else _named_class(name, modules)
            if isinstance(kind, type) and (isinstance(name, PluginClass) or _module_of(name) not in modules.sources):
                kind = _given_class(kind, modules, own_packages)
                plugins.in_memory[role] = _digest_in_memory(kind, modules, own_packages)
            elif isinstance(kind, type) and _as_imported.get(kind) != Contents(kind, ()).digest:
                plugins.touched.add(role)
            reloading.note_loaded(modules)
        plugins.classes[role] = PluginClass(kind, name)
    plugins.sources = modules.sources
    make_algorithms(scenario.control, plugins)
    return plugins
