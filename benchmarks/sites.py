"""Adaptation on simulated sites: ``python -m benchmarks.sites --models pmswc_cnn riemann``.

The same new people are recorded on the home site's amplifier and on another, so the scores differ by the site alone.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import mne
import numpy as np
import pandas as pd

import mddnet
from mddnet.console import console
from mddnet.datasets.simulation import EffectKind, simulate_eeg
from mddnet.io.channels import STANDARD_19
from mddnet.runs.summary import print_table

SFREQ = 256
_SHARES = ("sensitivity", "specificity")


def at_site(volts: np.ndarray, sfreq: float, site: int, person: int) -> np.ndarray:
    """(channels, samples) as a simulated amplifier records it, with gains, crosstalk, lags and noise of its own."""
    amplifier, channels = np.random.default_rng([7, site]), len(volts)
    mixing = np.diag(amplifier.lognormal(0.2, 0.15, channels)) + amplifier.normal(0, 0.04, (channels, channels))
    hz = np.fft.rfftfreq(volts.shape[1], 1 / sfreq)
    response = 1 / (1 + 1j * hz / amplifier.uniform(30, 60, (channels, 1)))
    filtered = np.fft.irfft(np.fft.rfft(mixing @ volts) * response, volts.shape[1])
    return filtered + np.random.default_rng([8, site, person]).normal(0, 2e-6, volts.shape)


def write_site(
    folder: Path, site: int, first: int, cases: int, controls: int, strength: float, kind: EffectKind, seconds: int = 40
) -> pd.DataFrame:
    """Write simulated people, numbered from ``first``, and return their rows. Site 0 changes nothing."""
    folder.mkdir(parents=True, exist_ok=True)
    info, rows = mne.create_info(list(STANDARD_19), SFREQ, "eeg"), []
    for person, is_case in enumerate([True] * cases + [False] * controls, first):
        volts = simulate_eeg(STANDARD_19, SFREQ, seconds, person, strength * is_case, kind=kind, blinks=False)
        file = f"p{person}_site{site}_raw.fif"
        raw = mne.io.RawArray(at_site(volts, SFREQ, site, person) if site else volts, info, verbose="error")
        raw.save(folder / file, overwrite=True, verbose="error")
        rows.append({"subject": f"p{person}", "file": file, "diagnosis": "MDD" if is_case else "HC", "site": site})
    return pd.DataFrame(rows)


def cohort(folder: Path, *sites: pd.DataFrame) -> list[str]:
    """Write the table of these sites' people, and return the words that name it."""
    pd.concat(sites).to_csv(folder / "participants.csv", index=False)
    return ["dataset=table", f"dataset.root={folder}", "dataset.mains=50"]


def _shares(runs: Sequence[mddnet.Run], block: str = "subject") -> str:
    return ", ".join(f"{np.mean([run.metrics[block][name]['value'] for run in runs]):.2f}" for name in _SHARES)


def shifted(work: Path, model: str, strength: float, draws: int, shared: Sequence[str]) -> list[str]:
    kind: EffectKind = "power" if model in ("bandpower", "riemann", "eegnet") else "coupling"

    def site(name: str, number: int, first: int, cases: int, controls: int) -> list[str]:
        folder = work / f"{kind}_{name}"
        return cohort(folder, write_site(folder, number, first, cases, controls, strength, kind))

    out = work / "runs" / model
    words = [*site("training", 0, 0, 30, 30), f"model={model}", "preprocess.asr_cutoff=null", *shared]
    run, found = mddnet.train(*words, f"output_dir={out / 'trained'}"), []
    for name, number in (("home", 0), ("away", 1)):
        words = [f"run={run.path}", *site(name, number, 1000, 40, 50), "adapt.controls=10", *shared]
        runs = [
            mddnet.evaluate(*words, f"seed={seed}", f"output_dir={out / name / str(seed)}") for seed in range(draws)
        ]
        found += [_shares(runs, "unadapted"), _shares(runs)]
    return [model, *found]


def no_effect(work: Path, model: str, shared: Sequence[str]) -> list[str]:
    folder, found = work / "no_effect", []
    sites = [write_site(folder, 0, 2000, 36, 14, 0, "coupling"), write_site(folder, 1, 3000, 14, 36, 0, "coupling")]
    words = [*cohort(folder, *sites), f"model={model}", "preprocess.asr_cutoff=null", "refit=false", *shared]
    for protocol, controls in (("subject_kfold", "null"), ("subject_kfold", 10), ("leave_group_out", 10)):
        out = work / "runs" / model / f"{protocol}_{controls}"
        run = mddnet.train(*words, f"protocol={protocol}", f"adapt.controls={controls}", f"output_dir={out}")
        found.append(f"{run.metrics['subject']['auroc']['value']:.2f}")
    return [model, *found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["pmswc_cnn", "bandpower", "riemann"])
    parser.add_argument("--strength", type=float, default=0.4, help="of the effect, from 0 to 1")
    parser.add_argument("--draws", type=int, default=10, help="of the ten controls")
    parser.add_argument("settings", nargs="*", help="for every command, such as workers=1")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as work, mock.patch("mddnet.report.write_report"), console.capture():
        shifts = [shifted(Path(work), model, given.strength, given.draws, given.settings) for model in given.models]
        nulls = [no_effect(Path(work), model, given.settings) for model in given.models]
    header = ("model", "home site", "home site, adapted", "other site", "other site, adapted")
    print_table("Sensitivity and specificity on simulated people", header, shifts)
    columns = ("model", "five folds", "five folds, centred", "sites left out, adapted")
    print_table("AUROC with no effect, where 72% and 28% of two sites' people are cases", columns, nulls)


if __name__ == "__main__":
    main()
