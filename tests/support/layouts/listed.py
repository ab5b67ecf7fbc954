"""A lab's own files, listed in a table."""

import numpy as np
from scipy.io import savemat

from mddnet.io.channels import STANDARD_19
from tests.support.layouts.files import write_edf, write_rows
from tests.support.layouts.samples import EIGHT_BDI, microvolts


def write_table(root, first_person=400, seconds=12):
    rows = [["Participant ID", "Filename", "Group", "BDI"]]
    for n, bdi in enumerate(EIGHT_BDI, 1):
        write_edf(
            root / "eeg" / f"00{n}.edf",
            STANDARD_19,
            microvolts(STANDARD_19, 200, seconds, first_person + n, bdi / 30),
            200,
        )
        rows.append([f"00{n}", f"eeg\\00{n}.EDF", "Depressed" if bdi > 13 else "healthy", f"{bdi},0"])
    write_rows(root / "participants.csv", rows, ";")
    return root


def write_connectomes(root, people=20, regions=8):
    """Matrices in all three formats, in which the first region's edges follow the BDI."""
    root.mkdir(parents=True, exist_ok=True)
    rows, rng = [["subject", "file", "bdi"]], np.random.default_rng(0)
    for n in range(people):
        upper = rng.normal(0.3, 0.02, (regions, regions))
        upper[0] += 0.01 * n
        matrix = np.triu(upper, 1) + np.triu(upper, 1).T
        path = root / f"p{n}{('.npy', '.mat', '.csv')[n % 3]}"
        if path.suffix == ".npy":
            np.save(path, matrix)
        elif path.suffix == ".mat":
            savemat(path, {"plv": matrix})
        else:
            np.savetxt(path, matrix, delimiter=",")
        rows.append([f"p{n}", path.name, n])
    write_rows(root / "participants.csv", rows)
    return root
