"""Missing values and clipping: saying so, and mending what can be mended."""

import logging
from dataclasses import replace

import numpy as np

from voltgate_design.errors import InputError

from .record import BRIDGED, Channel, Record, Vector

_log = logging.getLogger("voltgate")

_FEWEST_LEVELS = 8
_IN_TRANSIT = 0.02


def mended(record: Record) -> Record:
    channels = []
    for channel in record.channels:
        name = f'{record.source}, channel "{channel.name}"'
        absent = np.isnan(channel.values)
        if absent.all():
            _log.warning("%s has no values, and is left out", name)
            continue
        if absent.any():
            channel = _bridged(name, channel, record.timebase.time)
        for level, count in _flat_peaks(channel.values):
            _log.warning(
                "%s looks clipped: %d samples stay at %s. They are used as they are",
                *(name, count, f"{level:.6g} {channel.unit}".strip()),
            )
        channels.append(channel)
    if not channels:
        raise InputError(f"{record.source} has no values in the channels {record.names}")
    return replace(record, channels=channels)


def _bridged(name: str, channel: Channel, time: Vector) -> Channel:
    values = channel.values
    absent = np.isnan(values)
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    rows = np.flatnonzero(absent)[np.repeat(lengths <= BRIDGED, lengths)]
    values[rows] = np.interp(time[rows], time[~absent], values[~absent])
    done = [f"{len(rows)} interpolated"] * bool(len(rows))
    if left := int(lengths.sum()) - len(rows):
        done.append(f"{left} left out, being over {BRIDGED} in a row")
    flaw = f": {channel.flaw}" if channel.flaw else ""
    _log.warning("%s%s. Missing values: %s", name, flaw, "; ".join(done))
    return replace(channel, values=values)


def _flat_peaks(values: Vector) -> list[tuple[float, int]]:
    """Extremes at which the signal dwells far longer than on the next level.

    A quantised sine dwells at most 2.4 times as long there. Logic signals spend too little time
    between their levels to count, and a level of 0 is likelier a rectifier than a limit.
    """
    found: list[tuple[float, int]] = []
    low, high = np.nanmin(values), np.nanmax(values)
    between = (values > 0.75 * low + 0.25 * high) & (values < 0.25 * low + 0.75 * high)
    if np.count_nonzero(between) < _IN_TRANSIT * len(values):
        return found
    for signed in (values, -values):
        top = np.nanmax(signed)
        at_top = signed == top
        count = int(np.count_nonzero(at_top))
        flat = np.count_nonzero(at_top[2:] & at_top[1:-1] & at_top[:-2])
        if top == 0 or count < 5 or flat < count / 4 or count == len(values):
            continue
        below = signed[signed < top]
        if len(np.unique(below[:: 1 + len(below) // 100_000])) >= _FEWEST_LEVELS:
            # Where a signal is steep, it may pass the next level by in some cycles.
            step = top - below.max()
            if count > 4 * np.count_nonzero(below >= top - 1.5 * step) and flat > 2:
                found.append((float(top if signed is values else -top), count))
    return found
