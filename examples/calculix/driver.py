#!/usr/bin/env python3
"""Run CalculiX on one temperature field, and save its displacements as snapshots.

usage: driver.py DECK.inp FIELD.npy OUT.npy

The deck includes temperatures.inp where it wants the field, and prints U at the end of each step.
Value i of the field belongs to node i + 1.
"""
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def stage(deck, field, folder):
    """Copy the deck and the .inp files beside it, since ccx reads and writes in its current folder."""
    for source in deck.parent.glob("*.inp"):
        shutil.copyfile(source, folder / source.name)
    shutil.copyfile(deck, folder / "romstream-job.inp")
    with open(folder / "temperatures.inp", "w") as lines:
        for node, value in enumerate(field, start=1):
            print(f"{node}, {value:.10g}", file=lines)  # ccx reads at most 20 characters of a number


def run(folder):
    # romstream's --workers runs jobs side by side, so each gets one thread unless the user says otherwise.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    log = folder / "ccx.log"
    with open(log, "w") as output:
        ended = subprocess.run(["ccx", "-i", "romstream-job"], cwd=folder, env=environment, stdout=output, stderr=output)
    text = log.read_text(errors="replace")
    error = text.find("*ERROR")  # ccx does not always exit with a failure after one
    if error >= 0 or ended.returncode != 0:
        detail = text[error:error + 600] if error >= 0 else text[-600:]
        sys.exit(f"ccx failed (exit code {ended.returncode}): {detail.strip()}")


def read_displacements(path):
    """Return one row for each table of displacements in a .dat file."""
    snapshots, current = [], None
    for words in map(str.split, path.read_text().splitlines()):
        if words[:1] == ["displacements"]:
            snapshots.append(current := [])
        elif words and not words[0].isdigit():
            current = None  # the heading of another table
        elif words and current is not None:
            # Fortran drops the E from an exponent of three digits.
            current.extend(float(re.sub(r"(?<=\d)(?=[+-])", "E", word)) for word in words[1:4])
    if not snapshots or len({len(row) for row in snapshots}) != 1:
        sys.exit("the deck must print U for one and the same node set in each step, with *NODE PRINT")
    return np.array(snapshots)


def main(deck, field_path, out):
    if not deck.is_file():
        sys.exit(f"there is no deck at {deck.resolve()}")
    if not shutil.which("ccx"):
        sys.exit("ccx is not on PATH; install CalculiX (on Debian, calculix-ccx)")
    field = np.load(field_path)
    if field.ndim != 1:
        sys.exit(f"{field_path} is shaped {field.shape}, but the driver takes one field")
    with tempfile.TemporaryDirectory() as scratch:
        # romstream keeps the folder of a job that fails, so ccx.log is there to read.
        folder = Path(os.environ.get("ROMSTREAM_JOB_DIR", scratch))
        stage(deck, field, folder)
        run(folder)
        snapshots = read_displacements(folder / "romstream-job.dat")
    with open(out, "wb") as file:
        np.save(file, snapshots)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
