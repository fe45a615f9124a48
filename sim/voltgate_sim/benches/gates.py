"""The one bench for every core that drives gates."""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from voltgate_design.gates import LegPlan
from voltgate_design.results import Check, Result

from ..engines.driver import RESET_CLOCKS, Driver, Trace, Values, replay
from ..gate_rules import check_gate_rules
from ..golden.waveform import NEVER, Signals, Waveform, across_resets, combine

_MOST_PERIODS, _LEAST_PERIODS = 600, 16
_CLOCK_BUDGET = 800_000


@dataclass(frozen=True)
class GateModel:
    """A gate-driving core as its bench sees it. `golden` runs from the clock after a reset."""

    golden: Callable[[Signals, int], Signals]
    legs: tuple[LegPlan, ...]
    clock: float

    def expected(self, inputs: Signals, end: int) -> Signals:
        return across_resets(self.golden, inputs, end)

    def check(self, trace: Trace) -> Result:
        """Compare a run with the golden model, and hold it to the safety rules."""
        expected = self.expected(trace.inputs, trace.end)
        wrong = {
            name: combine(lambda got, wanted: got != wanted, signal, expected[name])
            for name, signal in trace.outputs.items()
        }
        clock, name = min((signal.first(0, 1), name) for name, signal in wrong.items())
        why = ""
        if clock < NEVER:
            why = (
                f"clock {clock} ({clock / self.clock:.9g} s): {name} is "
                f"{trace.outputs[name].at(clock)}, the golden model gives {expected[name].at(clock)}"
            )
        mismatches = sum(sum(signal.values) for signal in wrong.values())
        result = Result("", [Check.at_most("golden_mismatches", mismatches, 0, why=why)])
        result.checks += check_gate_rules(self.legs, trace, self.clock)
        edges = sum(len(signal.clocks) - 1 for signal in trace.outputs.values())
        result.add(edges_compared=edges, clocks=trace.end)
        return result


@dataclass
class GateBench:
    """Open-loop stimulus, fixed beforehand."""

    model: GateModel
    inputs: Signals
    end: int

    def drive(self) -> Driver:
        return replay(self.inputs, self.end)

    def check(self, trace: Trace) -> Result:
        return self.model.check(trace)


def random_bench(
    model: GateModel,
    period: int,
    commands: Callable[[random.Random], Iterable[Values]],
    seed: int = 1,
) -> GateBench:
    """Commands at random clocks, with disables, trips and resets among them."""
    generator = random.Random(seed)
    end = period * min(max(_CLOCK_BUDGET // period, _LEAST_PERIODS), _MOST_PERIODS)
    inputs: Signals = {name: Waveform() for name in ("rst", "enable", "trip", "clear", "i_valid")}

    clock = period // 3
    for command in commands(generator):
        if clock >= end:
            break
        for name, value in command.items():
            inputs.setdefault(name, Waveform()).set(clock, value)
        inputs["i_valid"].pulse(clock)
        clock += generator.choices([1, generator.randint(2, 2 * period), 4 * period], [2, 30, 1])[0]

    inputs["rst"] = Waveform([0, RESET_CLOCKS], [1, 0])
    inputs["enable"].set(period // 4, 1)
    upsets = ["enable", "trip", "rst", "enable", "trip"]
    spacing = max(3 * period, end // 40)
    for index, start in enumerate(range(spacing, end - spacing, spacing)):
        name = upsets[index % len(upsets)]
        clock = start + generator.randrange(period)
        length = generator.choice([1, generator.randint(2, period // 2)])
        inputs[name].set(clock, int(name != "enable"))
        inputs[name].set(clock + length, int(name == "enable"))
        if name == "trip":
            # A clear while the trip stands must do nothing.
            inputs["clear"].pulse(clock + length - 1)
            inputs["clear"].pulse(clock + length + generator.randint(1, 3 * period // 2))
    return GateBench(model, inputs, end)
