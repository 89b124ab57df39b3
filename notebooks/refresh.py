"""Run the notebooks, or those named, and save their outputs small and free of this machine's traces."""

import base64
import hashlib
import io
import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parent
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# Any other backend would keep the figures out of the notebook.
ENVIRONMENT = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "PYTHONWARNINGS": "error::RuntimeWarning"}


def read(path):
    return nbformat.read(path, as_version=4)


def executed(path):
    client = NotebookClient(read(path), record_timing=False, coalesce_streams=True, kernel_name="python3")
    return client.execute(cwd=FOLDER, env=os.environ | ENVIRONMENT)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def code_digest(notebook):
    """Saved with the outputs, so that a test can tell when the code has changed since."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def refresh(path):
    notebook = executed(path)
    if any("Compiling" in output.get("text", "") for output in outputs(notebook)):
        notebook = executed(path)
    notebook.metadata = nbformat.from_dict(METADATA | {"code_digest": code_digest(notebook)})
    for output in outputs(notebook):
        if output.get("name") == "stderr":
            sys.exit(f"{path.name} was not saved, as it warns:\n{output.text}")
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = with_few_colours(output.data["image/png"])
    nbformat.write(notebook, path)


def with_few_colours(encoded):
    """A palette makes a line drawing a third of the size."""
    image, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    # Without the k-means step, a wide grey area can come out tinted.
    image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        start = time.perf_counter()
        refresh(path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s")
