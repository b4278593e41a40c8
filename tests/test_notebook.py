import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, slider_file


@pytest.mark.slow
@pytest.mark.thorough
def test_the_notebook_trains_plots_and_plays(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "train.ipynb", as_version=4)
    (settings,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    settings.source += f"\nLAUNCH = {str(slider_file(tmp_path))!r}"
    settings.source += "\nKEYS.append('train.steps=320')\nFILM[-1] = '64x48'"
    NotebookClient(notebook, timeout=500, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    assert any("data:video/mp4" in data.get("text/html", "") for data in shown)
