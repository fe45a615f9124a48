"""What a release promises to keep. Add new names to released/names.json; never take one out."""

import json
import shutil
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import typer

from support import flow_of
from voltgate_cli.commands import app
from voltgate_cli.kinds import KINDS
from voltgate_design.designfile import examples
from voltgate_design.spec import known_keys

RELEASED = Path(__file__).parent / "released"


def interface():
    names = {
        f"package {name}": import_module(name).__all__
        for name in ("voltgate_design", "voltgate", "voltgate_sim", "voltgate_cli")
    }
    for name, command in typer.main.get_command(app).commands.items():
        names[f"command {name}"] = [f for p in command.params for f in p.opts if f[0] == "-"]
    for name, kind in KINDS.items():
        names[f"kind {name}"] = list(known_keys(resolve_name(f"voltgate_design.{kind.spec}")))
    for name in examples():
        flow = flow_of(name)
        names[f"ports {name}"] = [p.name for p in flow.verilog.inputs + flow.verilog.outputs]
        bank = flow.registers
        names[f"registers {name}"] = [f"{r.name}@{bank.address(r.name)}" for r in bank.registers]
        names[f"figures {name}"] = list(flow.describe().figures)
    return names


def test_every_released_name_remains():
    now, released = interface(), json.loads((RELEASED / "names.json").read_text())
    assert not [
        (group, name)
        for group, names in released.items()
        for name in names.split()
        if name not in now.get(group, ())
    ]


def test_a_format_1_design_opens_with_its_saved_search(voltgate, monkeypatch):
    shutil.copytree(RELEASED, "old")
    monkeypatch.setattr("voltgate_design.saved_searches._add", None)
    assert voltgate("design", "old/lowpass.toml").status == 0
