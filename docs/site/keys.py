"""Rewrite the tables of keys in docs/scenarios.md from the settings models: python docs/site/keys.py"""

import json
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

from emulation.setup.scenario import Scenario
from scenarios.refusals import all_keys, table_of

PAGE = Path(__file__).parents[1] / "scenarios.md"
TABLE = re.compile(r"(<!-- keys of ([\w.]+), written by site/keys.py -->\n)(?:\n(?:\|.*\n)+)?")
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def _choices(annotation):
    """The values of a key that takes no others."""
    kinds = [annotation] if get_origin(annotation) is Literal else set(get_args(annotation)) - {type(None)}
    closed = all(get_origin(kind) is Literal for kind in kinds)
    return [choice for kind in kinds for choice in get_args(kind)] if closed else []


def _limits(field):
    bounds = {
        sign: f"{getattr(rule, name):,}".removesuffix(".0").replace("-", "−")
        for rule in field.metadata
        for name, sign in BOUNDS.items()
        if hasattr(rule, name) and getattr(rule, name) < 1e12  # beyond that, a limit only guards the arithmetic
    }
    if bounds.keys() == {"≥", "≤"}:
        return [" to ".join(bounds.values())]
    return [f"{sign} {bound}" for sign, bound in bounds.items()]


def _default(field):
    if field.is_required():
        return "required"
    return "–" if field.default in (None, "") else f"`{json.dumps(field.default)}`"


def _row(name, field):
    values = ", ".join([*_limits(field), *(f"`{choice}`" for choice in _choices(field.annotation))])
    return f"| `{name}` | {_default(field)} | {values} | {field.description} |\n"


def _table(name):
    model = Scenario if name == "scenario" else table_of(all_keys()[name])
    rows = [_row(key, field) for key, field in model.model_fields.items() if not table_of(field)]
    return "".join(["\n| Key | Default | Values | Meaning |\n|---|---|---|---|\n", *rows])


def rewritten(page):
    return TABLE.sub(lambda found: found[1] + _table(found[2]), page)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text("utf-8")), "utf-8")
