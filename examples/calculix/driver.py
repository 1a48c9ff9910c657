#!/usr/bin/env python3
"""Run CalculiX on one temperature field.

usage: driver.py DECK.inp FIELD.npy FOLDER

The deck includes temperatures.inp where it wants the field. Value i of the field belongs to node i + 1.
CalculiX runs in FOLDER, and leaves job.dat and job.frd there for romstream to read.
"""
import array
import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path


def read_field(path):
    """Do what numpy.load does for a vector that romstream wrote, so that plain Python is enough."""
    data = path.read_bytes()
    start = data.index(b"\n", 10) + 1
    header = ast.literal_eval(data[10:start].decode())
    return array.array({"<f4": "f", "<f8": "d"}[header["descr"]], data[start:])


def stage(deck, field, folder):
    """Copy the deck and the .inp files beside it, since ccx reads and writes in its current folder."""
    for source in deck.parent.glob("*.inp"):
        shutil.copyfile(source, folder / source.name)
    shutil.copyfile(deck, folder / "job.inp")
    with open(folder / "temperatures.inp", "w") as lines:
        for node, value in enumerate(field, start=1):
            print(f"{node}, {value:.10g}", file=lines)  # ccx reads at most 20 characters of a number


def run(folder):
    # romstream's --workers runs jobs side by side, so each gets one thread unless the user says otherwise.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    log = folder / "ccx.log"
    with open(log, "w") as output:
        ended = subprocess.run(["ccx", "-i", "job"], cwd=folder, env=environment, stdout=output, stderr=output)
    text = log.read_text(errors="replace")
    error = text.find("*ERROR")  # ccx does not always exit with a failure after one
    if error >= 0 or ended.returncode != 0:
        detail = text[error:error + 600] if error >= 0 else text[-600:]
        sys.exit(f"ccx failed (exit code {ended.returncode}): {detail.strip()}")


def main(deck, field, folder):
    if not deck.is_file():
        sys.exit(f"there is no deck at {deck.resolve()}")
    if not shutil.which("ccx"):
        sys.exit("ccx is not on PATH; install CalculiX (on Debian, calculix-ccx)")
    stage(deck, read_field(field), folder)
    run(folder)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
