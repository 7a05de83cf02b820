"""Run the notebooks and keep their outputs, so that they can be read in the repository."""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

WIDTH, COLOURS = 800, 64


def smaller(encoded):
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    image.thumbnail((WIDTH, 10 * WIDTH))
    image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
        png := io.BytesIO(), "png", optimize=True
    )
    return base64.b64encode(png.getvalue()).decode()


def run(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        client = NotebookClient(notebook, resources=resources, record_timing=False)
        client.coalesce_streams = True
        client.execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Progress bars and warnings, which also tell of the machine.
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for output in (output for output in cell.outputs if "text" in output):
            output.text = re.sub(rf"{re.escape(tempfile.gettempdir())}/\w+/", "", output.text)
        for data in (output.get("data", {}) for output in cell.outputs):
            if "image/png" in data:
                data["image/png"] = smaller(data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")):
        run(name)
