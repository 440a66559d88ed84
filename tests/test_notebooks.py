"""The notebooks run, and are committed with clean outputs."""

import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook["cells"] for output in cell.get("outputs", [])]


def complaints(notebook):
    return [
        output
        for output in outputs(notebook)
        if output["output_type"] == "error" or output.get("name") == "stderr"
    ]


def kinds(notebook):
    """For each cell, whether it gave text, mathematics, a table or a figure."""
    return [
        {kind for output in cell.get("outputs", []) for kind in output.get("data", ["stream"])}
        for cell in notebook["cells"]
    ]


def test_each_paper_has_a_notebook():
    from psym.papers import KEYS

    others = {"tour", "check-your-paper", "choose-a-discipline"}
    assert {path.stem for path in NOTEBOOKS} == {*KEYS, *others}


@each_notebook
def test_it_is_committed_as_run_from_top_to_bottom(path):
    text = path.read_text(encoding="utf-8")
    notebook = json.loads(text)
    counts = [cell["execution_count"] for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(notebook)
    assert not complaints(notebook)
    assert not re.search(r"/(tmp|home|work|usr|root)/\w+[/.]|site-packages", text)
    assert len(text) < 200_000


@each_notebook
def test_its_links_lead_to_files(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    prose = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    for link in re.findall(r"\]\(([\w./-]+)\)", prose):
        assert (path.parent / link).exists(), link


@pytest.mark.slow
@each_notebook
def test_it_runs_and_shows_the_same_kinds_of_output(path, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("PSYM_PROGRESS", "0")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    committed = kinds(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert not complaints(notebook)
    assert kinds(notebook) == committed
