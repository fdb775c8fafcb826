"""Paragraphs, tables and warnings for a terminal."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from scenarios.output.console import printable

_COLUMNS = 110
_INTERVAL = re.compile(r" ± | \(\S+% to \S+%\)")  # stays on one line with its figure


def wrapped(text: str, indent: str = "") -> str:
    joined = _INTERVAL.sub(lambda found: found[0].replace(" ", "\xa0"), printable(text))
    lines = textwrap.fill(joined, _COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\xa0", " ")


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column stands to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join(printable("   ".join(line)).rstrip() for line in lines)


def warning_lines(warnings: Iterable[Mapping[str, str]]) -> list[str]:
    return [wrapped(f"Warning ({warning['key']}): {warning['message']}", "  ") for warning in warnings]
