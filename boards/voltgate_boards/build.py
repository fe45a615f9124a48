"""Choosing the tool flow for a board."""

from pathlib import Path

from voltgate_design.results import Result

from .ecp5 import build_ecp5
from .project import Project
from .quartus import build_quartus


def build(project: Project, folder: Path) -> Result:
    folder.mkdir(parents=True, exist_ok=True)
    return (build_ecp5 if project.board.fpga.is_ecp5 else build_quartus)(project, folder)
