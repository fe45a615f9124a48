"""The `link` command's actions."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import serial

from voltgate_boards.host import Host
from voltgate_design.errors import InputError, ToolError
from voltgate_design.registers import SCOPE_CHANNELS, SCOPE_STATES, SCOPE_TRIGGERS, RegisterMap
from voltgate_design.results import Check, Curve, Panel, Plot, Result, Table
from voltgate_sim.recordings.selection import Selection
from voltgate_sim.traces import write_waves

from .job import Job
from .results_folder import Step

_log = logging.getLogger("voltgate")

_SILENCE_SECONDS = 3
_STATUS = ("run", "state", "tripped", "cause")
Work = Callable[[Host, Path], Result]


@dataclass(frozen=True)
class Request:
    action: str
    names: list[str]
    trigger: str
    before: float
    every: int
    wait: float
    selection: Selection


def link_step(job: Job, port: str, request: Request) -> Step:
    """Checks the whole request before it opens the port."""
    registers = job.flow.registers
    prepare = {"read": _read, "write": _write, "capture": _capture, "stream": _stream}
    work = prepare.get(request.action, _command)(job, request)

    def step(folder: Path) -> Result:
        try:
            line = serial.Serial(
                port,
                registers.baud,
                timeout=_SILENCE_SECONDS,
                write_timeout=_SILENCE_SECONDS,
                exclusive=True,
            )
        except (serial.SerialException, ValueError) as error:
            raise InputError(f"--port {port}: {error}") from None
        with line:
            try:
                return work(Host(line, registers), folder)
            except serial.SerialException as error:
                raise ToolError(f"the port failed: {error}") from None

    return step


def _show(registers: RegisterMap, codes: dict[str, int], names: list[str]) -> Result:
    result, rows = Result("Board"), []
    for name in names:
        register = registers[name]
        result.figures[name] = codes[name] * register.scale
        rows.append((name, register.show(codes[name]), register.meaning))
    result.tables.append(Table("Registers", ("Name", "Value", "Meaning"), rows))
    return result


def _read(job: Job, request: Request) -> Work:
    registers = job.flow.registers
    usual = [
        r.name
        for r in registers.registers
        if r.access != "pulse" and not r.name.startswith("scope_")
    ]
    names = [registers[name].name for name in request.names] or usual
    return lambda host, folder: _show(registers, host.access(), names)


def _write(job: Job, request: Request) -> Work:
    registers, codes = job.flow.registers, {}
    for setting in request.names or [""]:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(
                f'write takes NAME=VALUE, such as "active_current=2 A", not "{setting}"'
            )
        if registers[name].access == "read":
            raise InputError(f"{name} is read-only")
        codes[name] = registers[name].code_for(text)
    return lambda host, folder: _show(registers, host.access(**codes), list(codes))


def _command(job: Job, request: Request) -> Work:
    registers, action = job.flow.registers, request.action
    if "run" not in registers:
        raise InputError(f"this design drives no gates, so there is nothing to {action}")
    if request.names:
        raise InputError(f"{action} takes no names or values; use write for those")

    def work(host: Host, folder: Path) -> Result:
        codes = host.access(
            **{"start": {"run": 1}, "stop": {"run": 0}, "clear": {"clear": 1}}[action]
        )
        done = {"start": codes["run"], "stop": not codes["run"], "clear": not codes["tripped"]}[
            action
        ]
        if action == "start" and done and "state" in registers:
            _log.info("Waiting for the controller to run")
            ends = [registers["state"].labels.index(label) for label in ("run", "fault")]
            host.wait_for("state", ends, request.wait)
            codes = host.access()
            done = codes["state"] == ends[0]
        result = _show(registers, codes, [name for name in _STATUS if name in registers])
        why = "it is enabled but not running yet, and will start when it can; stop cancels that"
        if codes["tripped"]:
            why = f"a fault is latched: {registers['cause'].show(codes['cause'])}; cure it, then clear"
        result.checks.append(Check.at_least(action, int(done), 1, why=why))
        return result

    return work


def _capture(job: Job, request: Request) -> Work:
    registers, spec = job.flow.registers, job.flow.spec
    if not (depth := registers.scope_depth):
        raise InputError("this design has no scope")
    defaults = [
        registers.registers[registers[f"scope_signal_{k}"].default].name
        for k in range(SCOPE_CHANNELS)
    ]
    names, mode, level = request.names or defaults, request.trigger.strip().lower(), 0
    if match := re.fullmatch(r"\s*(\w+)\s*([<>])(.+)", request.trigger):
        names = [
            match[1],
            *(
                request.names
                or [name for name in defaults if name != match[1]][: SCOPE_CHANNELS - 1]
            ),
        ]
        mode, level = (
            "rising" if match[2] == ">" else "falling",
            registers[match[1]].code_for(match[3].strip()),
        )
    elif mode not in ("now", "fault"):
        raise InputError(
            f'--trigger {request.trigger}: expected now, fault, "NAME>LEVEL" or "NAME<LEVEL"'
        )
    names = list(dict.fromkeys(names))
    if len(names) > SCOPE_CHANNELS or any(
        registers[name].bits > 15 + registers[name].signed for name in names
    ):
        raise InputError(
            f"the scope takes up to {SCOPE_CHANNELS} signals of 16 bits, the trigger's among them"
        )
    before = min(max(round(request.before * depth), 1), depth - 1)
    settings = {
        **{f"scope_signal_{k}": registers.address(name) for k, name in enumerate(names)},
        "scope_trigger": SCOPE_TRIGGERS.index(mode),
        "scope_level": level,
        "scope_after": depth - 1 - before,
        "scope_skip": request.every - 1,
    }

    def work(host: Host, folder: Path) -> Result:
        # A capture that is still armed for the same thing, or has since fired, is the one wanted.
        codes = host.access()
        resumed = (
            mode == "fault"
            and codes["scope_state"]
            and all(codes[k] == v for k, v in settings.items())
        )
        if not resumed or (
            not codes.get("tripped") and codes["scope_state"] == SCOPE_STATES.index("done")
        ):
            host.access(**settings, scope_arm=1)
        _log.info("Waiting for the trigger")
        fired = host.wait_for("scope_state", [SCOPE_STATES.index("done")], request.wait)
        why = "the scope stays armed; for a fault, the same command later fetches what it recorded"
        result = Result("Capture", [Check.at_least("triggered", int(fired), 1, why=why)])
        if not fired:
            return result
        words = host.download()
        # Changing the trigger marks this capture as fetched.
        frequency = (
            host.access(scope_trigger=0)["frequency"] * registers["frequency"].scale
            or spec.grid.frequency
        )
        rate = job.flow.samples_per_cycle * frequency / request.every
        time = (np.arange(depth) - before) / rate
        columns, panels = {}, []
        for index, name in enumerate(names):
            register = registers[name]
            columns[name] = (
                np.array([register.code_in(int(w)) for w in words[:, index]]) * register.scale
            )
            label = f"{name} ({register.unit})" if register.unit else name
            panels.append(Panel(label, [Curve("", time * 1e3, columns[name])]))
        result.files["capture"] = write_waves(folder, time, columns).rename(folder / "capture.csv")
        result.add("Hz", sample_rate=rate)
        result.plots.append(Plot("Captured on the board", "Time from the trigger (ms)", panels))
        return result

    return work


def _stream(job: Job, request: Request) -> Work:
    flow = job.flow
    if "streaming" not in flow.registers:
        raise InputError("stream is for filters and DFTs")
    recording = job.recording(request.selection)
    stimulus, model = flow.stimulus(recording), flow.model
    samples = flow.interleave(stimulus.samples / 2 ** (flow.plan.input_bits - 1))
    words = -(-sum(field.bits for field in model.fields) // 32)

    def work(host: Host, folder: Path) -> Result:
        _log.info("Streaming %d samples through the board", len(samples))
        halves = np.array(
            host.stream(samples.tolist(), words * len(model.beats), model.group), dtype=np.uint64
        )
        halves = np.pad(halves.reshape(-1, words), ((0, 0), (0, words % 2)))
        got = model.unpack(halves[:, 0::2] | halves[:, 1::2] << np.uint64(32))
        result = Result("Stream", [model.compare(model.golden(samples), got, "the board")])
        result.notes.append(f"{stimulus.label}.")
        result.add(outputs_compared=len(got))
        first = got[:: len(model.beats) * flow.channels, 0] * stimulus.lsb * flow.output_scale
        time = np.arange(len(first)) * model.group / flow.spec.sample_rate
        columns = {
            "input": stimulus.samples[model.group - 1 :: model.group] * stimulus.lsb,
            "output": first,
        }
        result.files["waves"] = write_waves(folder, time, columns)
        curves = [Curve(name, time * 1e3, values) for name, values in columns.items()]
        result.plots.append(
            Plot("Through the board", "Time (ms)", [Panel(stimulus.unit, curves, height=1.6)])
        )
        return result

    return work
