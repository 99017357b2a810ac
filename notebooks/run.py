"""Run the notebooks, each from a clean kernel in an empty folder.

``python notebooks/run.py [--write] [PREFIX ...]``; ``--write`` stores the new outputs.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

LARGEST_BYTES = 1_500_000


def run(path: Path, write: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=1200, record_timing=False, resources={"metadata": {"path": folder}})
        client.execute()
    text = nbformat.writes(notebook) + "\n"
    if len(text.encode()) > LARGEST_BYTES:
        sys.exit(f"{path.name} has grown past {LARGEST_BYTES / 1e6} MB: draw fewer or smaller figures.")
    if write:
        if "site-packages" in text:
            sys.exit(f"An output of {path.name} shows a path on this machine: set warnings.formatwarning there.")
        path.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    paths = [p for p in sorted(Path(__file__).parent.glob("*.ipynb")) if p.name.startswith(tuple(arguments.prefixes))]
    if not paths:
        sys.exit("No notebook matches.")
    os.environ.pop("MPLBACKEND", None)  # any but the kernel's own would leave the figures out
    for path in paths:
        start = time.perf_counter()
        run(path, arguments.write)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
