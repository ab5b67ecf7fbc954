"""One recording, written in each format by libraries other than the reader under test."""

from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction

import numpy as np
from scipy.io import savemat
from scipy.signal import resample_poly

from mddnet.io.channels import EGI_SITES, STANDARD_19, template_positions

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


@dataclass(frozen=True)
class Eeg:
    """(channels, samples) in microvolts, and events as (onset, duration, text) in seconds."""

    data: np.ndarray
    sfreq: float
    labels: tuple
    events: tuple = ()

    def spelt(self, spell):
        return replace(self, labels=tuple(map(spell, self.labels)))

    def marked(self, *events):
        return replace(self, events=events)

    def times(self, factor):
        return replace(self, data=self.data * factor)

    def rows(self, order):
        return replace(self, data=self.data[list(order)], labels=tuple(self.labels[row] for row in order))

    def cropped(self, start, stop):
        return replace(self, data=self.data[:, round(start * self.sfreq) : round(stop * self.sfreq)])

    def resampled(self, sfreq):
        up, down = Fraction(sfreq / self.sfreq).limit_denominator(1000).as_integer_ratio()
        data = resample_poly(self.data, up, down, axis=1, window=("kaiser", 8.0), padtype="line")
        return replace(self, data=data, sfreq=sfreq)

    def beside(self, *labels, size=200):
        """With further channels of noise, put first."""
        noise = size * np.random.default_rng(0).standard_normal((len(labels), self.data.shape[1]))
        return replace(self, data=np.vstack([noise, self.data]), labels=(*labels, *self.labels))


def simulated_eeg(seconds=8, sfreq=256, seed=0, labels=STANDARD_19):
    """Sources with a 1/f spectrum and an alpha peak, mixed by distance if the labels are the usual 19."""
    rng = np.random.default_rng(seed)
    frequencies = np.fft.rfftfreq(round(seconds * sfreq), 1 / sfreq)
    shape = (1 + frequencies) ** -0.7 + 0.5 * np.exp(-0.5 * (frequencies - 10) ** 2)
    noise = rng.standard_normal((len(labels), round(seconds * sfreq)))
    data = np.fft.irfft(np.fft.rfft(noise) * shape * (frequencies < 90), noise.shape[1])
    if labels == STANDARD_19:
        at = template_positions(labels)
        data = np.exp(-np.linalg.norm(at[:, None] - at, axis=2) / 0.08) @ data
    return Eeg(12 * data / data.std(), sfreq, tuple(labels))


def real_eeg(path, seconds=60):
    """The start of one of Mumtaz's recordings, as MNE reads it."""
    import mne

    raw = mne.io.read_raw_edf(path, verbose="error")
    picks = [f"EEG {OLD_NAMES.get(name, name)}-LE" for name in STANDARD_19]
    return Eeg(raw.get_data(picks, tmax=seconds) * 1e6, raw.info["sfreq"], STANDARD_19)


def write_edf(path, eeg, unit="uV", rates=None, patient=None, plus=True):
    """EDF, or BDF if the suffix says so. ``rates`` maps a label to a rate of its own."""
    import edfio

    file_type, signal_type = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix.lower() == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    signals = []
    for row, label in enumerate(eeg.labels):
        one = eeg.rows([row]).resampled(rates[label]) if label in (rates or {}) else eeg.rows([row])
        signals.append(signal_type(one.data[0], one.sfreq, label=label, physical_dimension=unit))
    file_type(
        signals,
        patient=patient,
        recording=edfio.Recording(startdate=date(2019, 3, 14)),
        annotations=[edfio.EdfAnnotation(*event) for event in eeg.events] if plus else None,
    ).write(path)
    return path


def write_brainvision(path, eeg, fmt="binary_float32", resolution=0.1):
    import pybv

    events = [
        {"onset": round(onset * eeg.sfreq), "duration": max(round(duration * eeg.sfreq), 1), "description": text}
        | {"type": "Stimulus" if isinstance(text, int) else "Comment"}
        for onset, duration, text in eeg.events
    ]
    pybv.write_brainvision(
        data=eeg.data * 1e-6,
        sfreq=eeg.sfreq,
        ch_names=list(eeg.labels),
        fname_base=path.stem,
        folder_out=path.parent,
        events=events or None,
        fmt=fmt,
        resolution=resolution,
    )
    return path


def write_fif(path, eeg, bads=(), first_samp=0, **save_options):
    import mne

    info = mne.create_info(list(eeg.labels), eeg.sfreq, "eeg")
    info["bads"] = list(bads)
    raw = mne.io.RawArray(eeg.data * 1e-6, info, first_samp=first_samp, verbose="error")
    if eeg.events:
        raw.set_annotations(mne.Annotations(*zip(*eeg.events, strict=True)))
    raw.save(path, verbose="error", **save_options)
    return path


def write_eeglab(path, eeg, fdt=False, v73=False, struct=True, trials=1):
    """A ``.set``, or under a ``.mat`` name the PRED+CT layout. Without ``struct`` the fields are saved apart."""
    data = eeg.data.astype("<f4")
    if fdt:
        data.T.tofile(path.with_suffix(".fdt"))
    elif trials > 1:
        data = data.reshape(len(data), trials, -1).transpose(0, 2, 1)
    events = [(text, onset * eeg.sfreq + 1, duration * eeg.sfreq) for onset, duration, text in eeg.events]
    fields = {
        "nbchan": float(len(eeg.labels)),
        "pnts": float(eeg.data.shape[1] // trials),
        "trials": float(trials),
        "srate": float(eeg.sfreq),
        "xmin": 0.0,
        "ref": "common",
        "data": path.with_suffix(".fdt").name if fdt else data,
        "chanlocs": _struct_array([(label, np.zeros((0, 0))) for label in eeg.labels], ["labels", "type"]),
        "event": _struct_array(events, ["type", "latency", "duration"]) if events else np.zeros((0, 0)),
    }
    return write_mat(path, {"EEG": fields} if struct else fields, v73)


def write_egi_mat(path, eeg, v73=False):
    """MODMA's layout. Sensors that ``eeg`` lacks get noise, and all are measured against Cz, the last row."""
    data = simulated_eeg(eeg.data.shape[1] / eeg.sfreq, eeg.sfreq, seed=1, labels=range(129)).data
    for number, name in EGI_SITES[128].items():
        if name in eeg.labels:
            data[number - 1] = eeg.data[eeg.labels.index(name)]
    variables = {"a0201_restmat": data - data[-1], "samplingRate": float(eeg.sfreq), "Impedances_0": np.ones((129, 1))}
    return write_mat(path, variables, v73)


def write_mat(path, variables, v73=False):
    if v73:
        import hdf5storage

        hdf5storage.savemat(str(path), variables, appendmat=False, format="7.3", store_python_metadata=False)
    else:
        savemat(path, variables, appendmat=False)
    return path


def patch(path, old, new):
    """Replace bytes that must be there."""
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new))
    return path


def write_copies(folder, eeg=None):
    """Write one recording of STANDARD_19 in each format and spelling; return name -> path, ``original`` first.

    All hold the same differences between electrodes, and only ``edf_cpz`` and ``edf_ear_suffix`` name a reference.
    """
    eeg = simulated_eeg(seconds=40) if eeg is None else eeg
    folder.mkdir(parents=True, exist_ok=True)
    old = eeg.spelt(lambda name: OLD_NAMES.get(name, name))
    shuffled = eeg.rows(np.random.default_rng(0).permutation(len(eeg.labels)))
    numbers = {name: number for number, name in EGI_SITES[128].items()}
    faster = dict.fromkeys(eeg.labels[::2], 2 * eeg.sfreq) | {"ECG": eeg.sfreq / 4}
    copies = {
        "original": write_fif(folder / "original.fif", eeg),
        "edf_plain": write_edf(folder / "edf_plain.EDF", old.spelt(str.upper), plus=False),
        "edf_ear_suffix": write_edf(folder / "edf_ear_suffix.edf", old.spelt("EEG {}-LE".format).beside("EEG A2-A1")),
        "edf_ref_suffix": write_edf(folder / "edf_ref_suffix.edf", old.spelt(lambda name: f"EEG {name.upper()}-REF")),
        "edf_cpz": write_edf(folder / "edf_cpz.edf", shuffled.spelt("EEG {}-CPz".format)),
        "edf_dots": write_edf(folder / "edf_dots.edf", shuffled.spelt(lambda name: name.ljust(4, "."))),
        "edf_millivolts": write_edf(folder / "edf_millivolts.edf", eeg.times(1e-3), unit="mV"),
        "edf_no_unit": write_edf(folder / "edf_no_unit.edf", eeg, unit=""),
        "edf_wrong_unit": write_edf(folder / "edf_wrong_unit.edf", eeg, unit="V"),
        "edf_mixed_rates": write_edf(folder / "edf_mixed_rates.edf", eeg.beside("ECG", "EOG left"), rates=faster),
        "edf_latin1": patch(write_edf(folder / "edf_latin1.edf", eeg.marked((1, 0, "ferm?"))), b"ferm?", b"ferm\xe9"),
        "bdf_2048hz": write_edf(folder / "bdf_2048hz.bdf", eeg.resampled(2048)),
        "brainvision": write_brainvision(folder / "brainvision.vhdr", shuffled.beside("VEOG", "Trigger")),
        "brainvision_500hz": write_brainvision(folder / "brainvision_500hz.vhdr", eeg.resampled(500)),
        "eeglab_inline": write_eeglab(folder / "eeglab_inline.SET", eeg, struct=False),
        "eeglab_fdt": write_eeglab(folder / "eeglab_fdt.set", eeg.spelt(str.upper).beside("CB1", "EKG"), fdt=True),
        "eeglab_v73": write_eeglab(folder / "eeglab_v73.set", eeg, v73=True),
        "eeglab_volts": write_eeglab(folder / "eeglab_volts.mat", eeg.times(1e-6)),
        "fif_egi_250hz": write_fif(
            folder / "fif_egi_250hz.fif.gz", eeg.resampled(250).spelt(lambda n: f"E{numbers[n]}")
        ),
    }
    write_brainvision(folder / "before.vhdr", eeg)
    (folder / "before.vmrk").unlink()
    (folder / "before.eeg").rename(folder / "brainvision_renamed.EEG")
    return copies | {"brainvision_renamed": (folder / "before.vhdr").rename(folder / "brainvision_renamed.VHDR")}


def _struct_array(rows, names):
    return np.array(rows, dtype=[(name, object) for name in names]).reshape(1, -1)
