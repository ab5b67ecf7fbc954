"""LEMON's raw and preprocessed releases."""

import numpy as np
import pybv

from tests.support.layouts.files import write_eeglab, write_rows
from tests.support.layouts.samples import microvolts

ACTICAP = (  # noqa: SIM905
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 VEOG CP5 CP1 CP2 CP6 AFz P7 P3 Pz P4 P8 PO9 O1 Oz O2 PO10 "
    "AF7 AF3 AF4 AF8 F5 F1 F2 F6 FT7 FC3 FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P5 P1 P2 P6 PO7 PO3 POz PO4 PO8"
).split()
LEMON_META = "META_File_IDs_Age_Gender_Education_Drug_Smoke_SKID_LEMON.csv"
# (first id, second id, age, Hamilton, interview)
LEMON_PEOPLE = (
    ("sub-010002", "sub-032301", "65-70", 0, "none"),
    ("sub-010003", "sub-032302", "20-25", 3, "none"),
    ("sub-010004", "sub-032303", "25-30", 14, "past Major Depressive Episode"),
    ("sub-010005", "sub-032304", "20-25", 8, "past bipolar II disorder"),
    ("sub-010006", "sub-032305", "30-35", "", ""),
    ("sub-010007", "sub-032306", "20-25", 5, "none"),
    ("sub-010126", "sub-032400", "20-25", 11, "none"),
    ("sub-010229", "sub-032450", "25-30", 1, "none"),
)


def write_lemon(root, release):
    """The files use the first id scheme and the table the second. Raw sub-010007 has no markers."""
    header = ["", "Gender_ 1=female_2=male", "Age", "", "SKID_Diagnoses", "Hamilton_Scale"]
    rows = [[second, 1 + n % 2, age, "", skid, score] for n, (_, second, age, score, skid) in enumerate(LEMON_PEOPLE)]
    write_rows(root / LEMON_META, [header, *rows])
    write_rows(root / "name_match.csv", [["Initial_ID", "INDI_ID"], *(person[:2] for person in LEMON_PEOPLE)])
    for n, (subject, _, _, score, _) in enumerate(LEMON_PEOPLE):
        (_write_raw_lemon if release == "raw" else _write_preprocessed_lemon)(root, n, subject, (score or 0) / 14)
    return root


def _write_raw_lemon(root, n, subject, strength):
    sfreq, folder = (2500, 1000)[n] if n < 2 else 500, root / subject / "RSEEG"
    closed = 208 if subject == "sub-010126" else 210
    marks = [(1, 1), *((t, 200) for t in range(2, 9, 2)), *((t, closed) for t in range(10, 23, 2))]
    events = None if subject == "sub-010007" else np.array([(t * sfreq, code) for t, code in marks])
    data = microvolts(ACTICAP, sfreq, 24, 200 + n, strength, reference="FCz") * 1e-6
    pybv.write_brainvision(
        data=data,
        sfreq=sfreq,
        ch_names=ACTICAP,
        fname_base=subject,
        folder_out=folder,
        events=events,
        fmt="binary_int16",
    )
    if n == 3:
        header = folder / f"{subject}.vhdr"
        header.write_text(header.read_text(encoding="utf-8").replace(subject, "Untitled"), encoding="utf-8")


def _write_preprocessed_lemon(root, n, subject, strength):
    labels = [name for name in ACTICAP if name != "VEOG" and (name != "T7" or n != 1)]
    for suffix, condition in (("EC", "closed"), ("E0" if subject == "sub-010229" else "EO", "open")):
        data = microvolts(labels, 250, 16, 200 + n, strength, reference="FCz", condition=condition, mains=None)
        path = (root / subject if n % 2 else root) / f"{subject}_{suffix}.set"
        write_eeglab(path, labels, data, 250, [(0, "boundary"), (8, "boundary")], named="other.fdt" if n == 2 else None)
