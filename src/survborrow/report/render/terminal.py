"""Tables and sentences on a terminal. Users' text is never read as markup."""

import io
import sys
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from survborrow.base.text import printable
from survborrow.report.render.document import Block, Heading, Paragraph, Table

WIDTH = 80
# For an encoding without box characters, where Rich would rule every column.
_HYPHENS = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


class _ForPrinting(io.StringIO):
    """Text that standard output can encode. It has no box characters, since it may go to a cp1252 file instead."""

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(sys.stdout, "encoding", None) or "utf-8"


def say(console: Console, text: str, style: str = "", lead: str = "") -> None:
    parts = [
        (f"{printable(lead, console.encoding)} " if lead else "", "bold"),
        (printable(text, console.encoding), style),
    ]
    console.print(Text.assemble(*parts), width=min(console.width, WIDTH))


def show_table(console: Console, table: Table) -> None:
    """No number is ever cut to fit: a wide table goes on below."""
    lines = _HYPHENS if console.options.ascii_only or isinstance(console.file, _ForPrinting) else box.SIMPLE_HEAD
    headers, *rows = ([printable(cell, console.encoding) for cell in row] for row in (table.headers, *table.rows))
    say(console, table.title, "bold")
    window, console.width = console.width, max(console.width, WIDTH)
    for index, (part, widths) in enumerate(
        replace(table, headers=headers, rows=rows).fitted(min(console.width, 2 * WIDTH))
    ):
        shown = RichTable(box=lines, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for i, (header, width) in enumerate(zip(part.headers, widths, strict=True)):
            shown.add_column(Text(header), justify="left" if i < part.labels else "right", width=width, overflow="fold")
        for row in part.rows:
            shown.add_row(*map(Text, row))
        console.print(*([""] if index else []), shown)
    console.width = window
    if table.note:
        say(console, table.note, "dim")
    console.print()


def show(console: Console, blocks: list[Block]) -> None:
    """But for figures; and notices, which the caller gives all together."""
    for block in blocks:
        if isinstance(block, Table):
            show_table(console, block)
        elif isinstance(block, Heading):
            say(console, f"{block.text}\n", "bold underline" if block.level == 1 else "bold")
        elif isinstance(block, Paragraph) and block.style != "notice":
            say(console, f"{block.text}\n", "dim" if block.style in ("note", "source") else "", block.lead)


def as_plain_text(blocks: list[Block], notices: list[str]) -> str:
    console = Console(file=(buffer := _ForPrinting()), width=WIDTH, force_jupyter=False, color_system=None)
    show(console, blocks)
    for notice in notices:
        say(console, notice, lead="Notice:")
    return "\n".join(line.rstrip() for line in buffer.getvalue().rstrip().splitlines())
