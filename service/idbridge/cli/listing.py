"""Long lists whose cells get copied: a Rich table would break an id across lines, and be slow."""

import shutil
import sys
from collections.abc import Iterable, Sequence

import typer

from idbridge.cli.common import STYLES, printable

_FIRST_LINE = 3
_COLOURED = ("Status", "State")


def print_listing(headings: Sequence[str], rows: Iterable[Sequence[object]], *, stderr: bool = False) -> None:
    """A table, or two lines for each row on a terminal too narrow for one."""
    from rich.cells import cell_len

    table = [["" if cell is None else printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) + 2 for column in zip(headings, *table, strict=True)]
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    fits = not is_terminal or sum(widths) - 2 <= shutil.get_terminal_size().columns

    def lines(row: Sequence[str]) -> str:
        cells = [
            (typer.style(cell, fg=STYLES[cell]) if heading in _COLOURED and cell in STYLES else cell)
            + " " * (width - cell_len(cell))
            for heading, cell, width in zip(headings, row, widths, strict=True)
        ]
        if fits:
            return "".join(cells).rstrip()
        rest = "  ".join(filter(None, (cell.rstrip() for cell in cells[_FIRST_LINE:])))
        return f"{''.join(cells[:_FIRST_LINE]).rstrip()}\n    {rest}"

    typer.echo("\n".join([typer.style(lines(headings), bold=True), *map(lines, table)]), err=stderr)
