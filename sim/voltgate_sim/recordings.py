"""Reading one channel of a recording from delimited text or COMTRADE, and resampling it."""

import csv
import logging
import re
import struct
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import comtrade
import numpy as np
from numpy.typing import NDArray
from scipy import signal

from voltgate_design.errors import InputError, suggest
from voltgate_design.text import read_text
from voltgate_design.units import format_quantity, unit_exponent

_log = logging.getLogger("voltgate")

MAX_SAMPLES = 10_000_000
_MAX_BYTES = 500_000_000
_MAX_RATIO = 20_000
_PREAMBLE_LINES = 200
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_TIME_NAME = re.compile(r"(t|x|x-axis|time|zeit|temps|tiempo|seconds?)(?:[ _/]+(\S+))?", re.I)


@dataclass(frozen=True)
class Recording:
    """Evenly spaced `values`, in `unit` without a prefix where it is volts or amperes."""

    name: str
    unit: str
    sample_rate: float
    values: NDArray[np.float64]

    def resampled(self, rate: float, most: int = MAX_SAMPLES) -> "Recording":
        """The same signal at `rate`, low-pass filtered so that nothing aliases."""
        exact = rate / self.sample_rate
        count = len(self.values) * exact
        if not (2 <= count <= most and 1 / _MAX_RATIO <= exact <= _MAX_RATIO):
            raise InputError(
                f"{len(self.values):,} samples at {format_quantity(self.sample_rate, 'Hz')} become "
                f"{count:,.0f} at the design's {format_quantity(rate, 'Hz')}; expected 2 to "
                f"{most:,} samples, and rates within a factor of {_MAX_RATIO:,}"
            )
        ratio = Fraction(min(exact, 1 / exact)).limit_denominator(_MAX_RATIO)
        up, down = (ratio if exact < 1 else 1 / ratio).as_integer_ratio()
        values = signal.resample_poly(
            self.values, up, down, window=("kaiser", 8.0), padtype="antireflect"
        )
        return Recording(self.name, self.unit, rate, values)


def read_recording(path: Path, channel: str | None) -> Recording:
    """A channel, by name or by number from 1."""
    recording = (_read_comtrade if path.suffix.lower() == ".cfg" else _read_table)(path, channel)
    for base in ("V", "A"):
        if (exponent := _exponent(recording.unit, base)) is not None:
            return replace(recording, unit=base, values=recording.values * 10.0**exponent)
    return recording


def _read_comtrade(path: Path, channel: str | None) -> Recording:
    data = next((p for p in map(path.with_suffix, (".dat", ".DAT")) if p.is_file()), None)
    configuration = read_text(path, _MAX_BYTES)
    if data is None or data.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} needs its .dat file beside it, of at most {_MAX_BYTES:,} bytes")
    record = comtrade.Comtrade(
        ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
    )
    try:
        is_text = re.search(r"(?im)^\s*ascii\s*$", configuration)
        record.read(
            configuration,
            read_text(data, _MAX_BYTES).splitlines() if is_text else data.read_bytes(),
        )
    except (
        ValueError,
        IndexError,
        TypeError,
        MemoryError,
        struct.error,
        comtrade.ComtradeError,
    ) as error:
        raise InputError(f"{path} is not a readable COMTRADE record: {error}") from None
    index = _choose(path, record.analog_channel_ids, channel)
    (rate, _), *others = record.cfg.sample_rates
    values = np.array(record.analog[index], dtype=float)
    if others or not rate > 0:
        raise InputError(f"{path} has several sample rates or none; expected a record with one")
    if len(values) < 2 or not (np.diff(record.time) > 0).all() or not np.isfinite(values).all():
        raise InputError(
            f"{data} lacks some of the {len(values)} samples that {path.name} announces"
        )
    return Recording(
        record.analog_channel_ids[index], record.cfg.analog_channels[index].uu, rate, values
    )


def _read_table(path: Path, channel: str | None) -> Recording:
    lines = read_text(path, _MAX_BYTES).split("\n")
    delimiter, first = _find_table(path, lines)
    width = len(_cells(lines[first], delimiter))
    columns = _read_header(path, lines[:first], delimiter, width)
    seconds = _time_unit(path, *columns[0])
    index = _choose(path, [name for name, _ in columns[1:]], channel) + 1

    numbers, rows = [], []
    for number, line in enumerate(lines[first:], first + 1):
        if not (cells := _cells(line, delimiter)):
            continue
        if len(cells) != width or not all(_NUMBER.fullmatch(cells[k]) for k in (0, index)):
            raise InputError(f"{path}, line {number}: expected {width} numbers, not {line[:80]!r}")
        numbers.append(number)
        rows.append([float(cells[k].replace(",", ".")) for k in (0, index)])
    time, values = np.array(rows).T
    if not (np.isfinite(time).all() and np.isfinite(values).all()):
        raise InputError(f"{path} holds a number too large to be a measurement")

    name, unit = columns[index]
    return Recording(name, unit, _sample_rate(path, time * seconds, numbers), values)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    quoted = '"' in line
    cells = (
        next(csv.reader([line[:100_000]], delimiter=delimiter)) if quoted else line.split(delimiter)
    )
    cells = [cell.strip().replace("−", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_table(path: Path, lines: list[str]) -> tuple[str, int]:
    """The delimiter and first line of the first run of rows that are all numbers."""
    filled = [(k, line) for k, line in enumerate(lines[: 2 * _PREAMBLE_LINES]) if line.strip()]
    for start in range(len(filled) - 2):
        # Commas come late because they may be decimal ones.
        for delimiter in ";\t|, ":
            rows = [_cells(line, delimiter) for _, line in filled[start : start + 3]]
            numeric = all(_NUMBER.fullmatch(cell) for cell in rows[0])
            if numeric and all(len(row) > 1 and _NUMBER.fullmatch(row[0]) for row in rows):
                return delimiter, filled[start][0]
    raise InputError(
        f"{path} has no table of numbers in its first {_PREAMBLE_LINES} lines; expected delimited "
        "text with a header, a time column, and a column for each channel"
    )


def _read_header(path: Path, lines: list[str], delimiter: str, width: int) -> list[tuple[str, str]]:
    """Each column's name and unit, from the one or two rows above the numbers."""
    rows = [cells for line in lines if (cells := _cells(line.lstrip("# "), delimiter))][-2:]
    header = rows[-1] if rows else []
    if len(header) != width or any(_NUMBER.fullmatch(c) and not c.isdecimal() for c in header):
        raise InputError(
            f"{path}, line {len(lines)}: expected {width} numbers, or a header that names the "
            f"{width} columns below it, not {lines[-1][:80] if lines else ''!r}"
        )
    units = [cell.strip("()[]") for cell in header]
    if len(rows) == 2 and len(rows[0]) == width and _seconds(units[0]):
        names = [_split_unit(cell)[0] for cell in rows[0]]
        return [("time", units[0]), *zip(names[1:], units[1:], strict=True)]
    return [_split_unit(cell) for cell in header]


def _split_unit(cell: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(unicodedata.normalize("NFKC", cell))
    return (match[1], match[2].strip()) if match else (cell, "")


def _exponent(unit: str, base: str) -> int | None:
    try:
        return unit_exponent(unit.replace("µ", "u"), base)
    except ValueError as error:
        raise InputError(f"the recording's unit {error}") from None


def _seconds(unit: str) -> float | None:
    exponent = _exponent(re.sub(r"sec(ond)?s?$", "s", unit.lower()), "s")
    return None if exponent is None else 10.0**exponent


def _time_unit(path: Path, name: str, unit: str) -> float:
    named = _TIME_NAME.fullmatch(name)
    if named and not unit and not named[2]:
        _log.warning('%s: the column "%s" has no unit, so it is read as seconds', path, name)
        return 1.0
    if seconds := _seconds(unit or (named[2] if named else "")):
        return seconds
    raise InputError(
        f'{path} has no time base: its first column is "{name}", '
        'and a time column such as "Time (s)" is expected'
    )


def _choose(path: Path, names: list[str], channel: str | None) -> int:
    if channel is None:
        if len(names) == 1:
            return 0
        raise InputError(f"{path} has several channels; give --channel one of: {', '.join(names)}")
    bare = _split_unit(channel)[0]
    found = [k for k, name in enumerate(names) if name == bare]
    found = found or [k for k, name in enumerate(names) if name.casefold() == bare.casefold()]
    if len(found) > 1:
        raise InputError(f'{path} has {len(found)} channels named "{channel}"; give its number')
    if found:
        return found[0]
    if channel.isdecimal() and 1 <= int(channel) <= len(names):
        return int(channel) - 1
    raise InputError(f'{path} has no channel "{channel}"; {suggest(channel, names)}')


def _sample_rate(path: Path, time: NDArray[np.float64], line_numbers: list[int]) -> float:
    # A fitted line sees through stamps that were rounded when they were printed.
    index = np.arange(len(time))
    step, start = np.polyfit(index, time, 1)
    steps = np.diff(time)
    uneven = abs(steps - step)
    if step <= 0 or uneven.max() > 0.75 * step or abs(start + step * index - time).max() > step:
        worst = int(uneven.argmax())
        raise InputError(
            f"{path}, line {line_numbers[worst + 1]}: time steps by {steps[worst]:g} s where "
            f"{np.median(steps):g} s is usual; expected evenly spaced, rising times"
        )
    return float(1 / step)
