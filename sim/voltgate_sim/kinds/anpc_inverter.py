"""Flow of the `anpc-inverter` kind."""

import cmath
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from voltgate.anpc_inverter import AnpcInverter
from voltgate.controlled import ControlledInverter
from voltgate_design.adc import AdcPlan
from voltgate_design.anpc_inverter import AnpcInverterSpec
from voltgate_design.anpc_inverter_plan import MOST_SETPOINT, AnpcInverterPlan
from voltgate_design.errors import BadValueError
from voltgate_design.results import Check, Curve, Panel, Plot, Result, Table
from voltgate_design.supervisor import Cause, State

from ..benches.control import inverter_script
from ..benches.gates import GateModel
from ..benches.trace import TraceBench
from ..emulation.board import Device
from ..emulation.inverter import InverterOnPins
from ..engines.driver import Trace
from ..gate_rules import TRIP_CLOCKS, patterns
from ..golden.anpc_inverter import inverter_outputs
from ..measurements import THD_HARMONICS, distortion
from ..plants.grid import GridSource, ScenarioGrid
from ..recordings.record import Recording
from ..spice import find_ngspice, replay_in_ngspice
from .anpc_waves import AnpcWaves
from .gate_flow import GateFlow
from .grid_flow import grid_source
from .inverter_design import add_inverter_design
from .inverter_scenario import InverterScenario

_RUN_CYCLES, _SETTLING_CYCLES, _MEASURED_CYCLES = 36, 8, 12
_DISTURBANCES = {
    "grid_voltage",
    "grid_frequency",
    "phase_jump",
    "short",
    "dc_voltage",
    "trip",
    "samples",
}


@dataclass(frozen=True)
class _BenchModel(GateModel):
    def check(self, trace: Trace) -> Result:
        result = super().check(trace)
        for name, codes in (("state", State), ("cause", Cause)):
            missed = [code.name for code in codes if code not in trace.outputs[name].values]
            why = f"the bench never reached {', '.join(missed)}"
            result.checks.append(Check.at_most(f"{name}s_not_reached", len(missed), 0, why=why))
        return result


class AnpcInverterFlow(GateFlow):
    spec: AnpcInverterSpec
    plan: AnpcInverterPlan
    golden = inverter_outputs

    def core(self) -> AnpcInverter:
        return AnpcInverter(self.plan)

    @property
    def samples_per_cycle(self) -> int:
        return self.plan.pll.samples

    def describe(self) -> Result:
        result = self.describe_timing(
            self.plan.latency, self.plan.pll.samples * self.spec.grid.frequency
        )
        add_inverter_design(result, self.spec, self.plan)
        return result

    def bench(self) -> TraceBench:
        model = _BenchModel(partial(inverter_outputs, self.plan), self.spec.clock, self.plan.legs)
        return inverter_script(self.plan).bench(model)

    def controlled(self) -> ControlledInverter:
        return ControlledInverter(self.core(), self.registers)

    def on_pins(self, adc: AdcPlan | None, active_low: bool) -> list[Device]:
        assert adc is not None
        source = ScenarioGrid(self.spec.grid, self.spec.scenario)
        scenario = InverterScenario(self.spec, self.plan, source, 0)
        return [InverterOnPins(scenario, adc, self.spec.clock, active_low)]

    def bad_sample(self) -> str:
        limits = self.plan.supervisor
        beyond = [
            f"$signed(i_current) > {limits.most_current}",
            f"$signed(i_current) < -{limits.most_current}",
            f"i_upper > {limits.most_link} || i_lower > {limits.most_link}",
            f"i_flying > {limits.most_flying}",
        ]
        return f"i_valid && ({' || '.join(beyond)})"

    def check_scenario(self, recording: Recording | None) -> None:
        scenario, most = self.spec.scenario, MOST_SETPOINT * self.spec.rated_current
        currents = {
            f"scenario.events[{k}].current": e.current for k, e in enumerate(scenario.events)
        }
        for key, current in {"scenario.current": scenario.current, **currents}.items():
            if (current or 0) > most:
                reason = f"expected at most {most:g} A, {MOST_SETPOINT} times rated_current"
                raise BadValueError(key, current, reason)
        self.scenario(recording)
        if scenario.ngspice:
            find_ngspice()

    def scenario(self, recording: Recording | None = None) -> tuple[InverterScenario, GridSource]:
        source, duration = grid_source(self.spec, self.plan.pll.samples, recording, _RUN_CYCLES)
        return InverterScenario(self.spec, self.plan, source, duration), source

    def simulate(self, folder: Path, recording: Recording | None = None) -> Result:
        spec, (scenario, source) = self.spec, self.scenario(recording)
        result, trace = self.run_scenario(folder, scenario.drive(), scenario.end)
        history = scenario.plant.history()
        waves, stop = AnpcWaves(scenario.circuit, history), history.time[-1]
        if recording:
            result.notes.append(source.description)

        states = trace.outputs["state"]
        last_change = max(
            [states.clocks[-1] / spec.clock, *(event.time for event in spec.scenario.events)]
        )
        frequency = source.frequency(max(0, stop - 2 / spec.grid.frequency), stop)
        frequency = min(max(frequency, spec.grid.frequency / 2), 2 * spec.grid.frequency)
        spare = math.floor((stop - last_change) * frequency) - _SETTLING_CYCLES
        cycles = min(max(spare, 2), _MEASURED_CYCLES, math.floor(stop * frequency))
        start = stop - cycles / frequency if cycles else 0
        waves.add_to(result, folder, start, frequency)
        result.plots.insert(0, self._start_up_plot(trace, waves))
        self._judge_faults(result, scenario, trace, disturbed=recording is not None)

        if states.values[-1] == State.RUN and cycles:
            self.add_spectra(result, waves.voltage, waves.current, start, cycles)
            checks = self._measure_steady_state(result, scenario, waves, start, cycles)
            if spare >= 2 and recording is None:
                result.checks += checks
            else:
                result.notes.append(
                    "The grid is recorded, or the run ends unsettled: its figures are not judged."
                )
        if spec.scenario.ngspice:
            replay_in_ngspice(
                result, folder, scenario.circuit, history, max(0, stop - 1 / frequency)
            )
        return result

    def _judge_faults(
        self, result: Result, scenario: InverterScenario, trace: Trace, disturbed: bool
    ) -> None:
        spec, outputs = self.spec, trace.outputs
        rows = [
            (
                f"{clock / spec.clock * 1e3:.3f} ms",
                State(state).name.lower(),
                Cause(cause).label if cause else "",
            )
            for clock, state in outputs["state"].changes()
            for cause in [outputs["cause"].at(clock)]
        ]
        result.tables.append(Table("Supervisor", ("Time", "State", "Cause"), rows))
        for figure, port, value in (
            ("lock_time", "locked", 1),
            ("run_time", "state", State.RUN),
            ("fault_time", "state", State.FAULT),
        ):
            if (clock := outputs[port].first(0, value)) < trace.end:
                result.add("s", **{figure: clock / spec.clock})
        cause = Cause(next((cause for cause in outputs["cause"].values if cause), 0))
        result.add(fault_cause=int(cause))

        disturbed |= any(_DISTURBANCES & event.model_fields_set for event in spec.scenario.events)
        expected = spec.scenario.expect_fault
        if expected != "auto" or not disturbed:
            expected = "none" if expected == "auto" else expected
            why = f"the first fault was {cause.label}, where {expected} was expected"
            result.checks.append(
                Check.at_most("unexpected_faults", int(cause.label != expected), 0, why=why)
            )
        elif cause:
            result.notes.append(f"The controller tripped on {cause.label}.")
        peak = float(abs(scenario.plant.history().states[:, 0]).max())
        result.add("A", peak_current=peak)
        if not disturbed:
            result.checks.append(Check.at_most("peak_current", peak, 1.5 * spec.ratings.peak, "A"))
        if (
            not (spec.scenario.events or cause)
            and trace.end / spec.clock * spec.grid.frequency >= _RUN_CYCLES - 1
        ):
            why = f"it is still in {State(outputs['state'].values[-1]).name.lower()}"
            result.checks.append(
                Check.at_least("running", int(outputs["state"].values[-1] == State.RUN), 1, why=why)
            )

        limit = self.plan.supervisor.most_current
        past = next((c for c, codes in scenario.samples if abs(codes["i_current"]) > limit), None)
        if past is not None:
            opened = patterns(self.gates, outputs).first(past, 0) - past
            result.checks.append(Check.at_most("overcurrent_clocks", opened, TRIP_CLOCKS, "clocks"))

    def _measure_steady_state(
        self,
        result: Result,
        scenario: InverterScenario,
        waves: AnpcWaves,
        start: float,
        cycles: int,
    ) -> list[Check]:
        spec, wanted = self.spec, scenario.phasor
        highest = (THD_HARMONICS + 1) * cycles / (waves.current.time[-1] - start)
        currents, voltages = (
            spans.spectrum(start, highest)[1] for spans in (waves.current, waves.terminal)
        )
        current = currents[cycles] / 2**0.5 * cmath.exp(-1j * cmath.phase(voltages[cycles]))
        power = abs(voltages[cycles]) / 2**0.5 * current.conjugate()
        result.add("°", current_phase_deg=math.degrees(cmath.phase(current)))
        result.add(power_factor=math.cos(cmath.phase(current)))
        result.add("W", power=power.real)
        result.add("var", reactive_power=power.imag)
        result.add("A", current_mean=waves.current.mean(start))

        rated, half = spec.rated_current, spec.ratings.half_link
        harmonics = distortion(currents, cycles) * abs(current) / rated
        checks = [
            Check.at_most(
                "current_amplitude_error", abs(abs(current) - abs(wanted)) / rated, 0.01, "%"
            ),
            Check.at_most("current_distortion", harmonics, 0.05, "%"),
            Check.at_most(
                "midpoint_error", abs(result.figures["midpoint_offset"]), half / 200, "V"
            ),
        ]
        # With little current the angle means little, and nothing moves the flying capacitor.
        if abs(wanted) >= rated / 4:
            angle = abs(math.degrees(cmath.phase(current / wanted)))
            checks.append(Check.at_most("current_phase_error_deg", angle, 1, "°"))
            checks.append(
                waves.check_flying_mean(
                    start, half / (400 if spec.balancing == "predictive" else 20)
                )
            )
        return checks

    def _start_up_plot(self, trace: Trace, waves: AnpcWaves) -> Plot:
        def port(name: str, scale: float) -> list[Curve]:
            signal = trace.outputs[name]
            first = int(name == "frequency" and len(signal.values) > 1)
            time = np.array([*signal.clocks[first:], trace.end]) / self.spec.clock * 1e3
            return [
                Curve(
                    "", time, np.array([*signal.values[first:], signal.values[-1]]) * scale, "steps"
                )
            ]

        panels = [
            Panel(
                "",
                port("state", 1),
                ticks={state: state.name.lower() for state in State},
                height=0.8,
            ),
            Panel("PLL (Hz)", port("frequency", self.spec.grid.frequency / 2**15), height=0.6),
            Panel(
                "v_grid (V)",
                [Curve("", waves.terminal.time[:-1] * 1e3, waves.terminal.starts)],
                height=0.7,
            ),
            Panel("i_out (A)", [Curve("", waves.current.time[:-1] * 1e3, waves.current.starts)]),
        ]
        return Plot("The whole run", "Time (ms)", panels)
