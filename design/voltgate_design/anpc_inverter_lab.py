"""The inverter on a board: its registers, and how an ADC measures its stage."""

import itertools
from typing import Any

from .adc import AdcPart, AdcPlan, Channel, plan_adc
from .anpc_inverter_plan import (
    MOST_SETPOINT,
    SETPOINT,
    AnpcInverterPlan,
    current_loop,
    midpoint_loop,
)
from .control import TRIM
from .errors import BadValueError
from .registers import (
    Register,
    RegisterMap,
    flag,
    grid_registers,
    register_map,
    switching_registers,
)
from .supervisor import Cause, State
from .units import format_quantity

_UNITY = 2**TRIM.fraction
_MEASURED = {
    "current": ("current_range", "A", "Out of the leg"),
    "grid": ("grid_range", "V", "The grid's voltage"),
    "flying": ("link_range", "V", "The flying capacitor"),
    "upper": ("link_range", "V", "The link's upper half"),
    "lower": ("link_range", "V", "The link's lower half"),
}


def inverter_registers(spec: Any, plan: AnpcInverterPlan) -> RegisterMap:
    ratings, limits, loop = spec.ratings, plan.supervisor, current_loop(spec)
    most = round(MOST_SETPOINT * 2**SETPOINT.fraction)
    own = [
        *switching_registers(tuple(cause.label for cause in Cause)),
        Register("state", "Of the supervisor", bits=3, labels=tuple(s.name.lower() for s in State)),
        *grid_registers(spec.grid),
        *(
            Register(name, meaning, signed=True, unit=unit, scale=getattr(ratings, key) / 2**15)
            for name, (key, unit, meaning) in _MEASURED.items()
        ),
        *(
            Register(
                name,
                meaning,
                "write",
                16,
                True,
                "A",
                spec.rated_current / 2**SETPOINT.fraction,
                0,
                (-most, most),
            )
            for name, meaning in (
                ("active_current", "rms, in phase with the grid"),
                ("reactive_current", "rms; positive lags"),
            )
        ),
    ]

    # The widest range of gains whose corners are all stable.
    reach = next(
        share
        for share in (0.9, 0.5, 0.25, 0.1, 0)
        if all(
            loop.tuned(loop.proportional * first, loop.resonant * second).is_stable()
            for first, second in itertools.product(
                (1 - share / 2, 1 + share), (1 - share, 1 + share)
            )
        )
    )
    midpoint = midpoint_loop(spec)
    low, high = (bound / midpoint.gain for bound in midpoint.gain_range)
    for name, unit, gain, span in (
        ("proportional_gain", "ohm", loop.proportional, (1 - reach / 2, 1 + reach)),
        (
            "resonant_gain",
            "ohm/s",
            loop.resonant or 1,
            (1 - reach, 1 + reach) if loop.resonant else (1, 1),
        ),
        ("midpoint_gain", "A/V", midpoint.gain, (max(low, 0.1), min(high, 1.9))),
    ):
        codes = round(span[0] * _UNITY), round(span[1] * _UNITY)
        own.append(
            Register(
                name,
                "Within the stable range",
                "write",
                15,
                False,
                unit,
                gain / _UNITY,
                _UNITY,
                codes,
            )
        )

    bits = spec.adc_bits
    current_lsb, link_lsb = ratings.current_range / 2 ** (bits - 1), ratings.link_range / 2**bits
    for name, unit, lsb, default, codes in (
        ("overcurrent", "A", current_lsb, limits.most_current, (0, limits.most_current)),
        ("link_overvoltage", "V", link_lsb, limits.most_link, (0, limits.most_link)),
        ("link_undervoltage", "V", link_lsb, limits.least_link, (limits.least_link, 2**bits - 1)),
    ):
        own.append(
            Register(
                name, "No looser than the design's", "write", bits, False, unit, lsb, default, codes
            )
        )
    own.append(flag("relay", "The grid relay is told to close"))
    return register_map(spec, (plan, spec.adc), own, scope=("current", "grid", "flying", "upper"))


def inverter_adc(spec: Any, plan: AnpcInverterPlan, part: AdcPart) -> AdcPlan:
    ratings = spec.ratings
    channels: list[Channel] = []
    needed = {"current": ratings.overcurrent, "grid": spec.grid.peak, "flying": ratings.most_flying}
    for default, (name, (key, unit, _)) in enumerate(_MEASURED.items()):
        given, full_scale = getattr(spec.adc, name), getattr(ratings, key)
        form = plan.measurements[name]
        channel = Channel(
            name,
            default if given.channel is None else given.channel,
            form,
            given.gain,
            given.offset / full_scale,
        )
        if channel.pin in (other.pin for other in channels):
            raise BadValueError(
                f"adc.{name}.channel", channel.pin, "another measurement has that channel"
            )
        # An ADC that saturates before a limit would hide the fault.
        reach = abs(given.gain) * full_scale - (abs(given.offset) if form.signed else given.offset)
        if reach <= 1.01 * (limit := needed.get(name, ratings.most_link)) or (
            given.gain < 0 and not form.signed
        ):
            raise BadValueError(
                f"adc.{name}.gain",
                given.gain,
                f"with its offset the ADC must read beyond {format_quantity(limit, unit)}; "
                f"expected a larger gain, or set sensors.{key} to the sensor's real range",
            )
        channels.append(channel)

    adc = plan_adc(part, spec.clock, channels)
    shortest = 2 * plan.pll.least_ramp
    room = min(shortest - 8, plan.sample_window + adc.lead)
    if adc.length > room:
        most = spec.switching_frequency * shortest / (shortest + adc.length - room)
        raise BadValueError(
            "switching_frequency",
            spec.switching_frequency,
            f"the {part.upper()} takes {format_quantity(adc.length / spec.clock, 's', 3)} for these "
            f"channels, which does not fit in the sample period; expected at most about "
            f"{format_quantity(0.99 * most, 'Hz', 3)}, or a faster ADC",
        )
    return adc
