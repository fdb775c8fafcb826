"""A Sphinx extension that appends every name of `__all__` to reference.rst."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

SECTIONS = [  # the title, where users import from, and whose `__all__` has the names
    ("Runs and their results", "clustermimo", "scenarios"),
    ("Algorithms and plug-ins", "clustermimo", "cluster_ctrl"),
    ("Messages", "clustermimo", "messages"),
    ("Environments for learning", "clustermimo.gym", "clustermimo.gym"),
]
PROMISED = json.loads((Path(__file__).parents[2] / "tests" / "data" / "surface.json").read_text())["members"]


def _field_notes(kind):
    """What autodoc does not read: the comment at the end of a field's line, or a key's description."""
    notes = dict(re.findall(r"^    ([a-z]\w*): .*  # (.*)", inspect.getsource(kind), re.MULTILINE))
    fields = kind.model_fields if issubclass(kind, BaseModel) else {}
    return notes | {name: field.description for name, field in fields.items() if field.description}


def _class_entry(name, kind):
    """If its members are promised, only those are shown."""
    notes = _field_notes(kind)
    hidden = issubclass(kind, BaseModel) or name == "Result"  # their signatures show internals
    yield f".. autoclass:: {name}{'(...)' if hidden else ''}"
    yield f"   :members: {', '.join(PROMISED.get(name, []))}"
    yield f"   :exclude-members: {', '.join(['model_config', *notes])}"
    yield "   :undoc-members:"
    for field, note in notes.items():
        yield f"\n   .. attribute:: {field}\n\n      {note}"


def _entry(name, value):
    if inspect.isclass(value):
        return "\n".join(_class_entry(name, value))
    return f".. autofunction:: {name}" if callable(value) else f".. data:: {name}\n   :value: {value!r}"


def _append_names(app, page, source):
    if page == "docs/site/reference":
        for title, module, owner in SECTIONS:
            entries = [_entry(name, getattr(import_module(module), name)) for name in import_module(owner).__all__]
            source[0] += "\n\n".join([f"\n\n{title}\n{'-' * len(title)}", f".. currentmodule:: {module}", *entries])


def _part_arguments(app, what, name, value, options, lines):
    """Our docstrings begin a line for each argument, which reStructuredText would run together."""
    lines[:] = [part for line in lines for part in (["", line] if re.match(r"\w+: |Returns ", line) else [line])]


def setup(app):
    app.connect("source-read", _append_names)
    app.connect("autodoc-process-docstring", _part_arguments)
