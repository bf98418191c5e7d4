"""The tutorial notebook runs in a real kernel, and shows what it should."""

import sys

import nbformat
from nbclient import NotebookClient

from helpers import ROOT


def tutorial():
    return nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)


class Watcher(NotebookClient):
    """Keeps every state of a display, of which a notebook keeps only the last."""

    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] == "update_display_data":
            self.updates.append(msg["content"]["data"]["text/html"])
        return super().process_message(msg, cell, cell_index)


def test_the_notebook_is_stored_without_outputs():
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in tutorial().cells)


def test_the_notebook_shows_progress_summaries_and_plots(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    client = Watcher(tutorial(), timeout=600, resources={"metadata": {"path": tmp_path}})
    client.updates = []
    # Not a kernel of the user's, which may have the same name and another Python.
    client.create_kernel_manager().kernel_spec.argv[0] = sys.executable
    cells = {cell.id: cell.get("outputs", []) for cell in client.execute().cells}

    def shown(cell, kind):
        return [output.data[kind] for output in cells[cell] if kind in output.get("data", {})]

    assert '<progress max="20"' in client.updates[0]
    bar, summary = shown("simulate", "text/html")
    assert bar == ""
    assert "subhalo rows" in summary
    assert "±" in shown("overmerging", "text/html")[0]
    for cell in ("mass-function", "figure", "history"):
        assert len(shown(cell, "image/png")) == 1
    printed = [output.get("text", "") for outputs in cells.values() for output in outputs]
    assert "Warning" not in "".join(printed)
