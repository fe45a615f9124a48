import json
from types import SimpleNamespace

import pytest
from hypothesis import settings

from voltgate_cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_saved_searches(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


@pytest.fixture
def voltgate(capsys, tmp_path, monkeypatch):
    """Runs the command with --json in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        return SimpleNamespace(status=status, stderr=printed.err, **json.loads(printed.out))

    return run
