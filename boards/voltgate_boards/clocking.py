"""Making the design's clock from the board's, with the device's PLL."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from amaranth import Cat, Const, Instance, Module, Signal, Value

from voltgate_design.errors import BadValueError
from voltgate_design.units import format_quantity

from .board import Board

# A faster clock shortens the dead time by as much.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class _Limits:
    least_reference: float
    least_oscillator: float
    most_oscillator: float
    most_divider: int


_CYCLONE = _Limits(5e6, 600e6, 1300e6, 512)
_ECP5 = _Limits(3.125e6, 400e6, 800e6, 128)


@dataclass(frozen=True)
class Pll:
    """The oscillator runs at the board's clock / `before` × `multiplier`; `after` divides it."""

    before: int
    multiplier: int
    after: int

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.multiplier, self.before * self.after)


def plan_pll(board: Board, clock: float) -> Pll | None:
    """The setting nearest to `clock`, or None where that is the board's own."""
    if clock == board.clock:
        return None
    best = min(_settings(board, clock), key=lambda pll: abs(board.clock * pll.ratio - clock))
    if abs(board.clock * best.ratio / clock - 1) > _TOLERANCE:
        nearest = format_quantity(board.clock * best.ratio, "Hz", 7)
        own = format_quantity(board.clock, "Hz")
        reason = f"the nearest that the board's PLL makes from its {own} is {nearest}"
        raise BadValueError("clock", clock, reason)
    return best


def _settings(board: Board, clock: float) -> Iterator[Pll]:
    limits = _ECP5 if board.fpga.is_ecp5 else _CYCLONE
    if board.clock < limits.least_reference:
        raise BadValueError("clock", clock, "the board's own clock is too slow to feed its PLL")
    for before in range(1, int(board.clock / limits.least_reference) + 1):
        for multiplier in range(limits.most_divider, 0, -1):
            oscillator = board.clock / before * multiplier
            if limits.least_oscillator <= oscillator <= limits.most_oscillator:
                after = min(max(2, round(oscillator / clock)), limits.most_divider)
                yield Pll(before, multiplier, after)


def add_pll(m: Module, board: Board, pll: Pll, source: Value) -> tuple[Value, Value]:
    """The PLL's clock, and whether it has locked."""
    locked = Signal(name="pll_locked")
    if board.fpga.is_ecp5:
        feedback, clock = Signal(name="pll_feedback"), Signal(name="pll_clock")
        m.submodules.pll = Instance(
            "EHXPLLL",
            p_CLKI_DIV=pll.before,
            p_CLKFB_DIV=1,
            p_FEEDBK_PATH="CLKOP",
            p_CLKOP_DIV=pll.multiplier,
            p_CLKOP_CPHASE=pll.multiplier - 1,
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=pll.after,
            p_CLKOS_CPHASE=pll.after - 1,
            i_CLKI=source,
            i_CLKFB=feedback,
            i_RST=Const(0),
            i_STDBY=Const(0),
            o_CLKOP=feedback,
            o_CLKOS=clock,
            o_LOCK=locked,
        )
        return clock, locked
    clocks = Signal(5, name="pll_clocks")
    m.submodules.pll = Instance(
        "altpll",
        p_intended_device_family=board.fpga.family,
        p_operation_mode="NORMAL",
        p_compensate_clock="CLK0",
        p_inclk0_input_frequency=round(1e12 / board.clock),
        p_clk0_multiply_by=pll.ratio.numerator,
        p_clk0_divide_by=pll.ratio.denominator,
        p_clk0_duty_cycle=50,
        p_width_clock=len(clocks),
        p_port_inclk0="PORT_USED",
        p_port_clk0="PORT_USED",
        p_port_locked="PORT_USED",
        p_self_reset_on_loss_lock="ON",
        i_inclk=Cat(source, Const(0)),
        o_clk=clocks,
        o_locked=locked,
    )
    return clocks[0], locked
