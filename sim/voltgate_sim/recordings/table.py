"""Delimited text from oscilloscopes, meters, loggers and simulators."""

import logging
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from voltgate_design.errors import InputError

from .columns import Column, Columns
from .decoding import count_lines, detect_encoding, read_lines
from .headings import read_headings
from .labels import Label
from .layout import HEAD_LINES, Layout, find_layout
from .limits import MAX_ROWS, check_size
from .rows import Rows
from .spice_raw import is_spice_raw, read_spice_raw
from .stamps import elapsed

_log = logging.getLogger("voltgate")

_SNIFFED_BYTES = 1 << 18


def read_table(path: Path) -> Columns:
    source = str(path)
    with path.open("rb") as file:
        encoding = detect_encoding(source, file.read(_SNIFFED_BYTES))
    blocks = read_lines(path, encoding)
    lines = _first_lines(blocks)
    if is_spice_raw(lines):
        return read_spice_raw(path, chain([lines], blocks))
    head = lines[:HEAD_LINES]
    layout = find_layout(source, head)
    labels, stated = read_headings(source, head, layout)
    for k, label in labels.items():
        if k not in layout.forms and label.name and k > min(layout.forms):
            _log.warning(
                '%s: the column "%s" holds no numbers, and is left out', source, label.name
            )
    rows = read_rows(path, layout, chain([lines[layout.first :]], blocks))
    columns = [
        Column(labels[k], rows.values[k], rows.flaws.get(k, ""))
        for k, form in layout.forms.items()
        if form
    ]
    if rows.dates:
        columns = _with_stamps(source, rows, columns)
    return Columns(source, columns, rows.locate, stated)


def read_rows(path: Path, layout: Layout, blocks: Iterator[list[str]]) -> Rows:
    capacity = count_lines(path, MAX_ROWS + HEAD_LINES)
    check_size(path, capacity - layout.first - 1, len(layout.forms))
    rows = Rows(str(path), layout, capacity)
    rows.read(blocks)
    return rows


def _first_lines(blocks: Iterator[list[str]]) -> list[str]:
    lines: list[str] = []
    while len(lines) <= HEAD_LINES and (more := next(blocks, None)) is not None:
        lines += more
    return lines


def _with_stamps(source: str, rows: Rows, columns: list[Column]) -> list[Column]:
    """One time column from the stamps, whose date and time of day may stand apart."""
    dated = next((k for k in rows.dates if rows.dates[k].any()), min(rows.dates))
    timed = next((k for k in rows.dates if np.nanmax(rows.values[k], initial=0)), dated)
    time = rows.values[timed]
    present = ~np.isnan(time + rows.values[dated])
    time[~present] = np.nan
    try:
        if present.any():
            time[present] = elapsed(rows.dates[dated][present], time[present])
    except ValueError as error:
        raise InputError(f"{source} has no time base: {error}") from None
    stamps = Column(Label("time", "s"), time, rows.flaws.get(timed, ""))
    # Beside stamps, a column of elapsed time is the finer of the two.
    finer = [column for column in columns if column.label.is_time and column.label.names_time]
    return [*columns, Column(Label("stamps", "s"), time)] if finer else [stamps, *columns]
