"""The notebook runs in a real kernel, and its policy does what it says."""

import json
import os

import jax
import nbformat
import pytest
from nbclient import NotebookClient

from tests.manual import ROOT

# Nearly all the cost is compiling. Trials that run one at a time need simpler programs.
HASTY = """
from unittest.mock import patch
patch("jaxucb.engine.runtime.compiler_options", lambda *_: {options}).start()
patch("jaxucb.engine.chunks._WIDTHS", [1]).start();
"""
OUTCOME = """
import json
print(json.dumps([paper.attrs["device"], dict(paper.sizes), table["cumulative_regret"].to_dict(), dict(gain.iloc[0])]))
"""


@pytest.fixture
def notebook():
    return nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)


def test_the_notebook_is_valid_and_stored_without_outputs(notebook):
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_the_notebook_goes_from_the_papers_figure_to_a_better_policy(notebook, tmp_path, hasty_options):
    (parameters,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    parameters.source = "TRIALS, STEPS, GRID = 3, 15, [24, 24]"
    hasty = HASTY.format(options=hasty_options)
    notebook.cells = [nbformat.v4.new_code_cell(hasty), *notebook.cells, nbformat.v4.new_code_cell(OUTCOME)]
    NotebookClient(notebook).execute(cwd=tmp_path, env=os.environ | {"IPYTHONDIR": str(tmp_path)})

    *outputs, outcome = (output for cell in notebook.cells for output in cell.get("outputs", []))
    device, sizes, regret, gain = json.loads(outcome.text)
    assert f"runs on: {jax.default_backend()}" in outputs[0].text
    assert jax.default_backend() in device
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert (sizes["trial"], sizes["step"]) == (3, 15)
    assert regret["ducb"] < 0.75 * min(regret["adasearch"], regret["naive"])
    assert gain["policy"] == "settler"
    assert gain["regret_difference"] < -0.2 * regret["ducb"]
