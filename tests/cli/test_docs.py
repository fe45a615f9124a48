import re
from importlib import import_module
from pkgutil import resolve_name

import pytest

from support import ROOT
from voltgate_boards.board import Board
from voltgate_cli.kinds import KINDS
from voltgate_design.spec import known_keys

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def documented(page):
    return set(re.findall(r"`([\w.]+)`", (ROOT / "docs" / page).read_text()))


@pytest.mark.parametrize("kind", KINDS)
def test_every_design_key_is_documented(kind):
    keys = known_keys(resolve_name(f"voltgate_design.{KINDS[kind].spec}"))
    assert not {
        re.sub(r"^(scenario.events|bands)\.|(?<=_[abc])\.(channel|gain|offset)$", "", key)
        for key in keys
    } - documented("design-files.md")


def test_every_board_key_is_documented():
    assert set(known_keys(Board)) - documented("boards.md") == {"format"}


@pytest.mark.parametrize("name", ["voltgate_design", "voltgate", "voltgate_sim", "voltgate_cli"])
def test_every_public_name_exists_and_is_documented(name):
    package = import_module(name)
    assert all(getattr(package, public).__name__ == public for public in package.__all__)
    assert not set(package.__all__) - documented("architecture.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_python_examples_run(page):
    text = page.read_text()
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#]+)", text))
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})
