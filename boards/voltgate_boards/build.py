"""Choosing the tool flow for a board, and loading the board."""

import logging
from pathlib import Path

from voltgate.tools import require, run
from voltgate_design.errors import InputError
from voltgate_design.results import Result

from .board import Board
from .ecp5 import build_ecp5
from .project import Project
from .quartus import build_quartus

_log = logging.getLogger("voltgate")


def build(project: Project, folder: Path) -> Result:
    folder.mkdir(parents=True, exist_ok=True)
    return (build_ecp5 if project.board.fpga.is_ecp5 else build_quartus)(project, folder)


def find_programmer(board: Board) -> str:
    if board.unassigned:
        raise InputError("--program: this board's pins are unassigned; give them in a board file")
    if board.fpga.is_ecp5:
        return require("openFPGALoader", "install it to load an ECP5")
    advice = "install Quartus Prime Lite to make and load a Cyclone IV's bitstream"
    require("quartus_sh", advice)
    return require("quartus_pgm", advice)


def program(board: Board, bitstream: Path) -> None:
    """Load the FPGA's volatile memory, so that a power cycle undoes it."""
    _log.info("Loading %s", bitstream.name)
    options = ["-m", "jtag", "-o", f"p;{bitstream.name}"]
    if board.fpga.is_ecp5:
        options = [*(["-b", board.loader] if board.loader else []), bitstream.name]
    run("The programmer", [find_programmer(board), *options], bitstream.parent, seconds=300)
