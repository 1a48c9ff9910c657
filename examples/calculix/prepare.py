#!/usr/bin/env python3
"""Write a small campaign for plate.inp. With your own model, you already have these files.

usage: prepare.py DIR
"""
import shutil
import sys
from pathlib import Path

import numpy as np

CASES = 300
SIZE = (60.0, 24.0, 4.0)  # mm
NODES = (11, 5, 3)


def write_mesh(path, points):
    numbers = np.arange(1, len(points) + 1).reshape(NODES)
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (2, 2, 2))
    # C3D8 wants the lower face anticlockwise, then the upper one.
    bricks = windows[..., [0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4]
    brick_numbers = np.arange(1, bricks.size // 8 + 1).reshape(bricks.shape[:3])
    with open(path, "w") as file:
        def section(heading, columns, formats="%d"):
            np.savetxt(file, np.column_stack(columns), formats, ", ", header=heading, comments="")

        section("*NODE, NSET=EVERYWHERE", [numbers.ravel(), points], ["%d"] + ["%.6f"] * 3)
        section("*ELEMENT, TYPE=C3D8, ELSET=STRIP", [brick_numbers.ravel(), bricks.reshape(-1, 8)])
        section("*NSET, NSET=ENDS", [numbers[[0, -1]].ravel()])
        section("*ELSET, ELSET=TOP", [brick_numbers[:, :, -1].ravel()])


def draw_fields(points):
    """Return 400 K plus random gradients along, across and through the strip."""
    x, y, z = (2 * points / SIZE - 1).T
    shapes = np.array([40 * x, 30 * y, 15 * z, 25 * x * y, 15 * x * z])
    return 400 + np.random.default_rng(0).standard_normal((CASES, len(shapes))) @ shapes


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    points = np.array(list(np.ndindex(NODES))) / (np.array(NODES) - 1) * SIZE
    write_mesh(folder / "mesh.inp", points)
    shutil.copyfile(Path(__file__).with_name("plate.inp"), folder / "plate.inp")
    np.save(folder / "mesh.npy", points)
    np.save(folder / "fields.npy", draw_fields(points))
    print(f"Wrote {CASES} fields on {len(points)} nodes, and the deck, to {folder}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
