import os
import subprocess
import sys

import nbformat

from support.needs import ROOT

NOTEBOOK = ROOT / "examples" / "first_entry.ipynb"
# In a process of its own, since nbclient leaves an event loop behind. The kernel listens on private sockets.
EXECUTE = """
import sys, nbclient, nbformat
from traitlets.config import Config

notebook = nbformat.read(sys.argv[1], 4)
nbclient.NotebookClient(notebook, timeout=600, config=Config(KernelManager={"transport": "ipc"})).execute()
nbformat.write(notebook, "executed.ipynb")
"""


def outputs(path):
    return [output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", ())]


def test_the_notebook_stores_no_output_and_runs_to_a_score_with_its_plots(tmp_path):
    assert outputs(NOTEBOOK) == []
    env = os.environ | {
        "IPYTHONDIR": str(tmp_path / "ipython"),
        "JUPYTER_DATA_DIR": str(tmp_path / "jupyter"),
    }
    subprocess.run([sys.executable, "-c", EXECUTE, NOTEBOOK], cwd=tmp_path, env=env, check=True)
    shown = outputs(tmp_path / "executed.ipynb")
    text = "".join(output.get("text", "") for output in shown)
    assert sum("image/png" in output.get("data", ()) for output in shown) == 3
    assert "Check: passed" in text
    assert "Overall, on simulated held-out subjects" in text
    assert "Warning" not in text
