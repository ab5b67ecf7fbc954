"""MODMA's MAT and BIDS releases."""

import numpy as np

from tests.support.layouts.files import write_big_endian_mat, write_edf, write_rows
from tests.support.layouts.samples import microvolts

MODMA_TABLE = "subjects_information_EEG_128channels_resting_lanzhou_2015.xlsx"


def write_modma(root, release, seconds=12):
    """Four patients and four controls, with PHQ-9 scores."""
    labels = [f"E{number}" for number in range(1, 129)]
    endings = ("rest 20150416 1017..mat", " 20150805 1730.mat.mat", "_rest 20150703 1754.mat")
    workbook = [
        [
            "subject id",
            "type",
            "age",
            "gender",
            "education\uff08years\uff09",
            "PHQ-9",
            "CTQ-SF",
            "LES",
            "SSRS",
            "GAD-7",
            "PSQI",
            None,
            None,
        ]
    ]
    lines = ["participant_id\tgender\t\tage\tgroup\tPHQ-9"]
    for n in range(8):
        group, phq, sex = ("MDD", 15 + n, "F") if n < 4 else ("HC", n - 4, "M")
        data = microvolts(labels, 250, seconds, 100 + n, phq / 20, reference="Cz")
        data += np.random.default_rng(n).uniform(-8000, 8000, (128, 1))
        subject = f"020{1 if n < 4 else 2}000{n + 2}"
        if release == "mat":
            arrays = {
                f"a{subject}rest_20150416_1017mat": np.vstack([data, np.zeros(data.shape[1])]),
                "samplingRate": np.array([[250.0]]),
                "Impedances_0": np.ones((129, 1)),
            }
            write_big_endian_mat(root / f"{subject}{endings[n % 3]}", arrays)
            workbook.append(
                [int(subject), group, 20 + n, sex, 12, phq, 40, -30, 35, phq // 2, 8, None, "legend" if n < 2 else None]
            )
        else:
            folder = root / "EEG_LZU_2015_2_resting state"
            write_edf(folder / f"sub-00{n + 1}/eeg/sub-00{n + 1}_task-Resting-state_eeg.EDF", labels, data, 250)
            lines.append(("\t\t" if n % 2 else "\t").join([f"sub-00{n + 1}", sex, str(20 + n)]) + f"\t{group}\t\t{phq}")
            (folder / "participants.tsv").write_text("\n".join(lines))
    if release == "mat":
        write_rows(root / MODMA_TABLE, workbook)
    return root
