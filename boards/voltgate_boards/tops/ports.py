"""Joining a top level's registers to the host's link, the DSP's port and the scope."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import stream

from voltgate.frames import FrameReceiver
from voltgate.link import UartLink
from voltgate.registers import RegisterBank
from voltgate.scope import Scope
from voltgate_design.registers import MEMORY

from .demo import Demo


def add_link(
    m: Module,
    demo: Demo,
    bank: RegisterBank,
    writes: stream.Interface,
    *,
    boundary: Value | int = 1,
    rival: FrameReceiver | None = None,
) -> UartLink:
    """Frames reach `writes` at a `boundary`, and never among those of a `rival`, which goes first."""
    m.submodules.link = link = UartLink(bank.map.bit_clocks)
    frames, free = link.frames, Const(1)
    m.d.comb += [
        link.rx.eq(demo.pin.link_rx),
        demo.pin.link_tx.eq(link.tx),
        link.readable.eq(1),
        link.word.eq(bank.word),
        bank.address.eq(link.address),
        writes.valid.eq(frames.o.valid),
        writes.payload.eq(frames.o.payload),
    ]
    if rival is not None:
        free = ~rival.busy & ~rival.waiting
        m.d.comb += rival.grant.eq(~frames.busy)
        with m.If(rival.o.valid):
            m.d.comb += [writes.valid.eq(1), writes.payload.eq(rival.o.payload)]
    m.d.comb += frames.grant.eq(boundary & free & ~link.replying)
    return link


def show_memory(m: Module, link: UartLink, word: Value) -> None:
    with m.If(link.address & MEMORY):
        m.d.comb += link.word.eq(word)


def add_scope(
    m: Module, link: UartLink, bank: RegisterBank, tick: Value, fault: Value | int
) -> None:
    m.submodules.scope = scope = Scope(bank)
    answering = Signal()
    m.d.sync += answering.eq(scope.reading)
    m.d.comb += [
        scope.tick.eq(tick),
        scope.fault.eq(fault),
        scope.address.eq(link.address),
        bank.address.eq(Mux(scope.reading, scope.source, link.address)),
        link.readable.eq(~answering),
    ]
    show_memory(m, link, scope.word)
