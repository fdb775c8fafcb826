"""From a preset's name or a TOML file, and overrides, to a checked Scenario."""

import copy
import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from emulation.setup.scenario import Scenario, file_keys
from mimo_base.errors import InputError
from mimo_base.text import read_text
from scenarios.refusals import all_keys, explain

PRESETS = Path(__file__).parent / "presets"
_TEXT_KEYS = ("name", "description", *file_keys())


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def _locate(source: str) -> Path:
    if source.lower() in preset_names() and not Path(source).is_file():
        return PRESETS / f"{source.lower()}.toml"
    if Path(source).exists() or source.lower().endswith(".toml") or os.sep in source or "/" in source:
        return Path(source)
    nearest = "".join(f' Did you mean "{name}"?' for name in difflib.get_close_matches(source, preset_names(), 1, 0.5))
    raise InputError(f'"{source}" is neither a file nor a preset ({", ".join(preset_names())}).{nearest}')


def _parse(path: Path) -> dict[str, Any]:
    # Text pasted from a page may have no-break spaces, which TOML allows only inside strings.
    text = re.sub(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\xa0\u202f]""", lambda found: found[1] or " ", read_text(path))
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = (
            " Text needs straight quotes, decimals need a point, and a path needs / or single quotes." if line else ""
        )
        raise InputError(f"{path}: not valid TOML: {error}{f': {line[:100]!r}.' if line else ''}{hint}") from None
    if not tables:
        raise InputError(f"{path}: the file sets no keys; `clustermimo show seven_cell` prints one to start from")
    return tables


def parse_value(key: str, text: str) -> Any:
    """A command line's value: TOML if it reads as TOML, else text. `null` unsets the key."""
    text = text.strip()
    if text.lower() == "null":
        return None
    try:
        value = tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return text if key in _TEXT_KEYS and not isinstance(value, str) else value


def parse_overrides(settings: list[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as run.drops=2")
        overrides[key.strip()] = parse_value(key.strip(), text)
    return overrides


def _anchor_paths(tables: dict[str, Any], folder: Path) -> None:
    for dotted in file_keys():
        name, _, key = dotted.partition(".")
        table = tables.get(name)
        if isinstance(table, dict) and isinstance(path := table.get(key), str | os.PathLike):
            table[key] = str((folder / Path(str(path).strip().replace("\\", "/")).expanduser()).resolve())


def _override(tables: dict[str, Any], key: str, value: Any, source: str) -> None:
    *parents, last = key.split(".")
    for parent in parents:
        tables = tables.setdefault(parent, {})
        if not isinstance(tables, dict):
            raise InputError(f"{source}: {key}: {parent} is not a table")
    if last == "preset":  # or the file's own figures would silently outrank the preset that was just asked for
        for name in ("latency_ms", "capacity_mbps"):
            tables.pop(name, None)
    tables[last] = copy.deepcopy(value)


def load(source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a preset or a TOML file, apply `overrides` such as {"run.drops": 2}, and check every key.

    A path in the file is relative to the file, and one in `overrides` to the working folder. No plug-in is imported.
    """
    source = os.fspath(source)
    path = _locate(source)
    tables = {"name": path.stem} | _parse(path)
    _anchor_paths(tables, path.parent)
    if path.parent == PRESETS and any(not key.startswith(("run.", "placement")) for key in overrides or ()):
        del tables["description"]  # it describes the preset as it comes
    folder = Path.cwd() if path.parent == PRESETS else path.parent.resolve()
    return _checked(tables, overrides or {}, source, str(folder))


def check_loaded(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f'scenario: give a Scenario, such as load("seven_cell"), not {scenario!r}')


def varied(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """The scenario with `overrides` applied as `load` applies them, and checked again."""
    return _checked(scenario.model_dump(exclude_unset=True), overrides, scenario._source, scenario._folder)


def _checked(tables: dict[str, Any], overrides: Mapping[str, Any], source: str, folder: str) -> Scenario:
    for key, value in sorted(overrides.items(), key=lambda pair: not pair[0].endswith(".preset")):
        _override(tables, key, value, source)
    _anchor_paths(tables, Path.cwd())
    try:
        scenario = Scenario.model_validate(_without_unset(tables))
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in explain(error))) from None
    scenario._source, scenario._folder = source, folder
    return scenario


def _without_unset(tables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Drop the known keys that are None, so that they take their defaults. Unknown ones stay, to be refused."""
    return {
        key: _without_unset(value, f"{prefix}{key}.") if isinstance(value, dict) else value
        for key, value in tables.items()
        if value is not None or prefix + key not in all_keys()
    }
