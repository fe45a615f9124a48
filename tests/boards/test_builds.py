import os
import re
import subprocess
from pathlib import Path

import pytest

from support import flow_of, needs, shared
from voltgate_boards.ecp5 import place_and_route
from voltgate_boards.quartus import read_fit, read_slacks

FIT = """Fitter Status : Successful
Total logic elements : 1,234 / 22,320 ( 6 % )
Embedded Multiplier 9-bit elements : 3 / 132 ( 2 % )
"""
TIMING = "Type  : Slow Model Setup 'clock'\nSlack : {}\nTNS   : 0.000\n"


@pytest.fixture
def quartus(tmp_path, monkeypatch):
    """Puts a stand-in for Quartus on PATH, which writes the given summaries."""

    def install(timing, status=0):
        folder = tmp_path / "bin"
        folder.mkdir(exist_ok=True)
        (folder / "fit").write_text(FIT)
        (folder / "sta").write_text(timing)
        (folder / "quartus_sh").write_text(
            f'#!/bin/sh\ntest "$1 $2" = "--flow compile" && test -f "$3.qsf" || exit 9\n'
            f'mkdir -p output_files\necho bits > "output_files/$3.sof"\n'
            f'for x in fit sta; do cp "{folder}/$x" "output_files/$3.$x.summary"; done\n'
            f"echo 'Error (1): made up'\nexit {status}\n"
        )
        (folder / "quartus_sh").chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    return install


def test_real_summaries():
    def text(name):
        return shared(f"data/quartus/{name}.summary").read_text()

    assert read_fit(text("misses-timing.fit"))["logic_elements"] == 1406
    assert min(read_slacks(text("misses-timing.sta")))[0] == -54.407e-9
    assert min(read_slacks(text("meets-timing.sta")))[0] == 0.186e-9
    assert read_slacks(text("no-clock.sta")) == []


def test_with_quartus(voltgate, quartus):
    quartus(TIMING.format("2.5"))
    answer = voltgate("build", "half-bridge-pwm")
    assert answer.status == 0
    assert (answer.figures["logic_elements"], answer.figures["multipliers"]) == (1234, 2)
    assert Path(answer.files["bitstream"]).read_text() == "bits\n"
    assert subprocess.run([answer.files["build_script"]]).returncode == 0


@pytest.mark.parametrize(
    ("timing", "status", "check"),
    [
        (TIMING.format("-0.001"), 0, "slack"),
        ("", 0, "timed_groups"),
        ("", 3, "quartus_exit_status"),
    ],
)
def test_a_failed_compilation_gives_no_bitstream(voltgate, quartus, timing, status, check):
    quartus(timing, status)
    answer = voltgate("build", "half-bridge-pwm")
    assert (answer.status, [c["name"] for c in answer.checks if not c["ok"]]) == (1, [check])
    assert not list(Path("build").rglob("*.sof"))
    assert subprocess.run([answer.files["build_script"]]).returncode


@needs("tclsh")
@pytest.mark.parametrize(("board", "clock"), [("de0-nano", "50 MHz"), ("rz-easyfpga", "80 MHz")])
def test_the_project_assigns_every_port(voltgate, board, clock):
    answer = voltgate("build", "anpc-modulator", "--board", board, "--set", f"clock={clock}")
    assert answer.status == 0
    assert "No bitstream was made" in answer.stderr
    assert "bitstream" not in answer.files
    script = "proc unknown args {{puts $args}}\nsource {qsf}\nsource {sdc}\n".format(**answer.files)
    calls = subprocess.run(["tclsh"], input=script, capture_output=True, text=True, check=True)
    verilog = Path(answer.files["verilog"]).read_text()
    located = re.findall(r"set_location_assignment PIN_(\w+) -to (\w+)", calls.stdout)
    assert not calls.stderr
    assert {port for _, port in located} == set(re.findall(r"(?:input|output) (\w+);", verilog))
    assert len({pin for pin, _ in located}) == len(located)
    assert "create_clock -name clock -period 20.000" in calls.stdout
    assert ("altpll" in verilog) == (clock != "50 MHz")


def test_the_estimate_and_the_ecp5_agree_with_the_plan(voltgate):
    estimate = voltgate("build", "mains-lattice").figures
    answer = voltgate("build", "mains-lattice", "--board", "ulx3s")
    planned = flow_of("mains-lattice").plan.multipliers
    assert estimate["multipliers"] == answer.figures["multipliers"] == planned
    assert answer.figures["luts"] < estimate["logic_elements"] < 2 * answer.figures["luts"]
    assert answer.figures["fmax"] > 50e6
    assert b"LFE5U-25F" in Path(answer.files["bitstream"]).read_bytes()[:100]


def test_a_clock_that_the_ecp5_misses_gives_no_bitstream(voltgate):
    answer = voltgate("build", "half-bridge-pwm", "--board", "ulx3s", "--set", "clock=400 MHz")
    assert (answer.status, "bitstream" in answer.files) == (1, False)


def test_the_inverter_keeps_within_its_cost():
    used, fmax, _ = place_and_route(flow_of("anpc-inverter").verilog, 70e6)
    assert used["luts"] <= 4000
    assert used["multipliers"] <= 6
    assert fmax >= 70e6
