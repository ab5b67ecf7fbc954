"""The job as a researcher would script it, with MNE, mne-denoise, ssqueezepy and PyTorch: plain.py FILE...

It makes no audit and no report, and keeps no cache. Only the network is mddnet's.
"""

import sys

import mne
import numpy as np
import torch
from mne_denoise.asr import calibrate_asr, process_asr
from ssqueezepy import ssq_cwt

from mddnet.models.pmswc_cnn.pair_network import PairNetwork

FREQUENCIES = np.geomspace(0.5, 70, 225)
MU, RATE, READ_EVERY = 6, 256, 8
# The default's six fits (five folds and the refit), each of ten epochs of five batches.
FITS, STEPS, BATCH = 6, 50, 32


def cleaned(raw: mne.io.BaseRaw) -> np.ndarray:
    raw.pick(raw.ch_names[:19]).resample(RATE).notch_filter(50).filter(0.5, 70)
    microvolts = raw.get_data(units="uV")
    return process_asr(microvolts, RATE, calibrate_asr(microvolts, RATE, filter_kind="asr")[0])[0]


def transforms(row: np.ndarray) -> list[np.ndarray]:
    scales = MU * RATE / (2 * np.pi * FREQUENCIES[::-1])
    t, w, *_ = ssq_cwt(row, ("morlet", {"mu": MU}), scales=scales, fs=RATE, ssq_freqs=FREQUENCIES, flipud=False)
    return [w[::-1, ::READ_EVERY].copy(), t[:, ::READ_EVERY].copy()]


def mean_tensor(signal: np.ndarray) -> np.ndarray:
    """(frequencies, channels, channels), over 4 s windows that start every 3 s."""
    w, t = (np.stack(each, axis=1) for each in zip(*map(transforms, signal), strict=True))
    second, windows = RATE // READ_EVERY, []
    for start in range(0, w.shape[-1] - 4 * second + 1, 3 * second):
        phasors = np.exp(1j * np.angle(w[..., start : start + 4 * second]))
        total = np.abs(phasors @ phasors.conj().mT) / (4 * second)
        for block in np.split(t[..., start : start + 4 * second], 4, axis=-1):
            products = block @ block.conj().mT
            power = np.einsum("kii->ki", products).real
            total += np.abs(products) ** 2 / (power[:, :, None] * power[:, None, :] + 1e-20) / 4
        windows.append(total / 2)
    return np.mean(windows, axis=0)


def fit(tensors: torch.Tensor) -> None:
    network = PairNetwork(len(FREQUENCIES), 1, 19, 32, 0)
    optimizer = torch.optim.AdamW(network.parameters())
    for _ in range(STEPS):
        chosen = torch.randint(len(tensors), (BATCH,))
        optimizer.zero_grad()
        (network(tensors[chosen]) - chosen % 2).square().mean().backward()
        optimizer.step()


def main() -> None:
    mne.set_log_level("error")
    raws = [mne.io.read_raw(file, preload=True) for file in sys.argv[1:]]
    transforms(np.sin(np.arange(8.0 * RATE)))  # Compiling is paid once, and must not be scaled by the people.
    print("Reading recordings: done")
    tensors = torch.tensor(np.stack([mean_tensor(cleaned(raw)) for raw in raws]), dtype=torch.float32)
    print("Making features: done")
    for _ in range(FITS):
        fit(tensors)
    print("Training folds: done")


if __name__ == "__main__":
    main()
