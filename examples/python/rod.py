#!/usr/bin/env python3
"""A full and a reduced model of a heated rod, with NumPy alone.

    --solver 'rod.py {field} {out}' --reduced-solver 'rod.py {field} {out} {basis} {quantities}'

The field is the temperature of each element, in kelvin. The rod is held at one end, lies on springs, and is pulled at
the other end. The snapshots are the displacements of the other nodes, without and with the pull.
"""
import json
import sys

import numpy as np


def equations(temperature):
    """Return the stiffness matrix, and a force vector for each load step."""
    count = len(temperature)
    stiffness = 2e5 * np.exp(-(temperature - 900) / 60)
    stretch = np.eye(count) - np.eye(count, k=-1)  # of each element, from the displacements
    matrix = stretch.T @ (stiffness[:, None] * stretch) + 2e3 * np.eye(count)
    thermal = stretch.T @ (stiffness * 1.5e-5 * (temperature - 880))
    pull = np.zeros(count)
    pull[-1] = 100
    return matrix, np.array([thermal, thermal + pull])


def main(field, out, basis=None, quantities=None):
    matrix, forces = equations(np.load(field).astype(float))
    if basis is None:
        snapshots = np.linalg.solve(matrix, forces.T).T
    else:
        # A mode in each row, with its values in the order of the solver's snapshots.
        modes = np.load(basis)
        amplitudes = np.linalg.solve(modes @ matrix @ modes.T, modes @ forces.T)
        snapshots = amplitudes.T @ modes
    np.save(out, snapshots)
    if quantities is not None:
        with open(quantities, "w", encoding="utf-8") as file:
            json.dump({"end_displacement": snapshots[-1, -1]}, file)


if __name__ == "__main__":
    if not 3 <= len(sys.argv) <= 5:
        sys.exit("usage: rod.py FIELD OUT [BASIS [QUANTITIES]]")
    main(*sys.argv[1:])
