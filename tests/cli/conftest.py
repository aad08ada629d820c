import json

import pytest
from matplotlib.figure import Figure
from samples import write_bank

from fastslides._output import page
from fastslides.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bank(tmp_path)
    (tmp_path / "veto.txt").write_text("100 150\n")
    return tmp_path


@pytest.fixture
def run(capsys):
    """Gives what a command prints: the errors if it should fail, else the output. Both stay in attributes."""

    def call(command, status=0):
        try:
            code = main(command.split() if isinstance(command, str) else command)
        except SystemExit as stop:
            code = stop.code
        call.out, call.err = capsys.readouterr()
        assert bool(code) == bool(status), call.err
        return call.err if status else json.loads(call.out) if "--json" in command else call.out

    return call


@pytest.fixture
def drawn(monkeypatch):
    """A function that draws a plot of the last reports, by title. Their pictures are not made, to save time."""
    drawings = {}
    monkeypatch.setattr(page, "_picture", lambda title, draw: drawings.update({title: draw}) or title)

    def axes(title):
        drawings[title](ax := Figure().subplots())
        return ax

    axes.titles = drawings
    return axes
