"""The gate-driving cores behind their registers. The proofs hold these to the same rules."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from voltgate_design.control import TRIM
from voltgate_design.gates import MODULATOR_CAUSES
from voltgate_design.registers import RegisterMap

from .machine import layout
from .registers import WRITES, RegisterBank
from .verilog import named_fields


def show_grid(m: Module, bank: RegisterBank, reports: dict[str, Value]) -> None:
    """Put a PLL's reports in their registers, each positive one a bit short for the scope's sake."""
    m.d.comb += [
        bank["locked"].eq(reports["locked"]),
        bank["frequency"].eq(reports["frequency"][1:]),
        bank["voltage_rms"].eq(reports["amplitude"][1:]),
        bank["phase"].eq(reports["phase"]),
    ]


class Controlled(wiring.Component):
    """`writes` reach `bank`, whose read port is the caller's. `stop` clears `run`, as a fault does."""

    def __init__(
        self,
        core: wiring.Component,
        registers: RegisterMap,
        given: stream.Signature | None,
        **more: wiring.Member,
    ) -> None:
        self.core, self.bank = core, RegisterBank(registers)
        super().__init__(
            {
                "writes": In(WRITES),
                **({"i": In(given)} if given else {}),
                **dict.fromkeys(("trip", "stop", "held"), In(1)),
                **{name: core.signature.members[name] for name in ("gates", "sample", "tripped")},
                "clear": Out(1),
                **more,
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core, m.submodules.bank = core, bank = self.core, self.bank
        wiring.connect(m, wiring.flipped(self.writes), bank.i)
        m.d.comb += [
            bank.restore["run"].eq(core.tripped | self.stop),
            bank["tripped"].eq(core.tripped),
            self.clear.eq(bank.written["clear"] & bank["clear"]),
            core.clear.eq(self.clear),
            *(
                getattr(self, name).eq(getattr(core, name))
                for name in ("gates", "sample", "tripped")
            ),
        ]
        self._connect(m)
        return m

    def _connect(self, m: Module) -> None:
        raise NotImplementedError


class ControlledModulator(Controlled):
    """Without a watchdog, commands come on `i`, and it also runs while `held` is high.

    With one, they come from the registers at the end of a frame. Running for `watchdog_clocks`
    without a frame that writes a reference or duty trips the core.
    """

    def __init__(
        self, core: wiring.Component, registers: RegisterMap, watchdog_clocks: int
    ) -> None:
        self._watchdog_clocks = watchdog_clocks
        super().__init__(core, registers, core.i.signature.flip())

    def _connect(self, m: Module) -> None:
        core, bank, starved = self.core, self.bank, Signal()
        m.d.comb += core.trip.eq(self.trip | starved)
        with m.If(~core.tripped):
            cause = Mux(
                starved, MODULATOR_CAUSES.index("watchdog"), MODULATOR_CAUSES.index("external")
            )
            m.d.sync += bank["cause"].eq(Mux(core.trip, cause, 0))
        if not self._watchdog_clocks:
            wiring.connect(m, wiring.flipped(self.i), core.i)
            m.d.comb += core.enable.eq(bank["run"] | self.held)
            return

        fields = {name[1:]: field for name, field in named_fields("", core.i.payload)}
        steering = Cat(
            bank.written[name] for name in fields if name.startswith(("reference", "duty"))
        )
        steered, quiet = Signal(), Signal(range(self._watchdog_clocks + 1))
        # Running waits for a fresh command, so a restart never uses one from before the stop.
        fresh = Signal()
        m.d.sync += [
            steered.eq(~bank.done & (steered | steering.any())),
            core.i.valid.eq(bank.done & (steered | steering.any())),
            fresh.eq(bank["run"] & (fresh | core.i.valid)),
            quiet.eq(Mux(core.i.valid | ~bank["run"], 0, quiet + 1)),
            starved.eq(quiet == self._watchdog_clocks),
        ]
        m.d.comb += [
            core.enable.eq(bank["run"] & fresh),
            *(f.eq(bank[name]) for name, f in fields.items()),
        ]


class ControlledConverter(Controlled):
    """`i` carries the measurements. Registers are read with each sample, so write between samples."""

    def __init__(
        self, core: wiring.Component, registers: RegisterMap, **more: wiring.Member
    ) -> None:
        given = stream.Signature(layout(core.plan.measurements), always_ready=True)
        super().__init__(core, registers, given, **more)

    def _connect(self, m: Module) -> None:
        core, bank, limits = self.core, self.bank, self.core.plan.supervisor
        command = core.i.payload
        for name, form in core.plan.measurements.items():
            m.d.comb += command[name].eq(self.i.payload[name])
            with m.If(self.i.valid):
                m.d.sync += bank[name].eq(self.i.payload[name].shift_left(15 - form.fraction))
        show_grid(
            m,
            bank,
            {name: getattr(core, name) for name in ("locked", "frequency", "amplitude", "phase")},
        )
        m.d.comb += [
            core.i.valid.eq(self.i.valid),
            core.enable.eq(bank["run"]),
            core.trip.eq(self.trip),
            *(bank[name].eq(getattr(core, name)) for name in ("state", "cause", "relay")),
        ]
        m.d.sync += [
            command.current_margin.eq(limits.most_current - bank["overcurrent"]),
            command.overvoltage_margin.eq(limits.most_link - bank["link_overvoltage"]),
            command.undervoltage_margin.eq(bank["link_undervoltage"] - limits.least_link),
        ]


class ControlledInverter(ControlledConverter):
    def _connect(self, m: Module) -> None:
        super()._connect(m)
        command, bank = self.core.i.payload, self.bank
        m.d.comb += [
            command.active.eq(bank["active_current"]),
            command.reactive.eq(bank["reactive_current"]),
            *(
                command[f"{name}_trim"].eq(bank[f"{name}_gain"] - 2**TRIM.fraction)
                for name in ("proportional", "resonant", "midpoint")
            ),
        ]


class ControlledFilter(ControlledConverter):
    def __init__(self, core: wiring.Component, registers: RegisterMap) -> None:
        more = {"fast": core.signature.members["fast"]} if core.plan.fast else {}
        super().__init__(core, registers, **more)

    def _connect(self, m: Module) -> None:
        super()._connect(m)
        core = self.core
        m.d.comb += [self.bank[name].eq(getattr(core, name)) for name in ("predicting", "limiting")]
        if core.plan.fast:
            wiring.connect(m, wiring.flipped(self.fast), core.fast)


class ControlledAmplifier(Controlled):
    """It also runs while `held` is high."""

    def __init__(self, core: wiring.Component, registers: RegisterMap) -> None:
        self._passed = ("i2s_bclk", "i2s_lrclk", "i2s_data", *core.plan.sensors)
        super().__init__(
            core, registers, None, **{k: core.signature.members[k] for k in self._passed}
        )

    def _connect(self, m: Module) -> None:
        core, bank = self.core, self.bank
        m.d.comb += [
            *(getattr(core, name).eq(getattr(self, name)) for name in (*self._passed, "trip")),
            *(getattr(core, name).eq(bank[name]) for name in ("volume", "mute")),
            core.enable.eq(bank["run"] | self.held),
            bank["cause"].eq(core.tripped),
            bank["playing"].eq(core.playing),
        ]
