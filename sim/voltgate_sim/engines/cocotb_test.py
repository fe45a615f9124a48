"""The cocotb test that every bench runs in. It wakes on events, never on each clock."""

import pickle
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, Timer

from voltgate_design.results import Check, Result

from .cocotb_runner import JOB_FILE, RESULT_FILE
from .driver import Recorder

_PERIOD_NS = 10


@cocotb.test()
async def equals_golden_model(dut: Any) -> None:
    verilog, bench = pickle.loads(Path(JOB_FILE).read_bytes())
    inputs = {port.name: (dut[port.name], (1 << port.bits) - 1) for port in verilog.inputs}
    outputs = {port: dut[port.name] for port in verilog.outputs}
    for handle, _ in inputs.values():
        handle.value = 0
    dut.clk.value = 0
    await Timer(_PERIOD_NS, "ns")
    # Inputs move and outputs are read at the falling edges, where nothing else happens.
    Clock(dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)

    recorder, clock = Recorder(verilog, bench.drive()), 0
    while True:
        words = {port: handle.value for port, handle in outputs.items()}
        if unknown := [port.name for port, word in words.items() if not word.is_resolvable]:
            why = f"{', '.join(unknown)} is X or Z at clock {clock}"
            result = Result("", [Check.at_most("unknown_outputs", len(unknown), 0, why=why)])
            break
        step = recorder.step(clock, {p.name: p.value_of(int(str(w), 2)) for p, w in words.items()})
        if step is None:
            result = bench.check(recorder.trace)
            break
        changes, until = step
        for name, value in changes.items():
            handle, mask = inputs[name]
            handle.value = value & mask
        timer = Timer((until - clock) * _PERIOD_NS, "ns")
        if until == clock + 1:
            await timer
        elif await First(timer, *(h.value_change for h in outputs.values())) is not timer:
            await Timer(_PERIOD_NS - round(get_sim_time("ns")) % _PERIOD_NS, "ns")
        clock = round(get_sim_time("ns")) // _PERIOD_NS - 1

    Path(RESULT_FILE).write_bytes(pickle.dumps(result))
    assert result.ok, "; ".join(
        check.detail or check.name for check in result.checks if not check.ok
    )
