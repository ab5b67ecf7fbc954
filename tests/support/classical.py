"""Small simulated cohorts, and a plain cross-validation, for the classical models and their features."""

import numpy as np
from scipy.signal import butter, sosfilt

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample
from mddnet.features.base import make_extractor
from mddnet.models.base import FitContext, make_model
from mddnet.models.classical.rows import TrainingRows
from mddnet.preprocess.clean import CleanSignal

SFREQ = 256.0
CHANNELS = ("F3", "F4", "P3", "P4")


def clean_signal(signal, seconds, step_seconds=None):
    window, step = round(seconds * SFREQ), round((step_seconds or seconds) * SFREQ)
    starts = np.arange(0, signal.shape[1] - window + 1, step)
    channels = tuple(f"E{n}" for n in range(len(signal)))
    return CleanSignal((signal,), SFREQ, channels, np.zeros((len(signal), 3)), (starts,), window, step, (0.5, 70))


def rhythm(generator, shape, band=(9, 11)):
    """Band-limited noise with an SD of 1."""
    signal = sosfilt(butter(3, band, "bandpass", fs=SFREQ, output="sos"), generator.normal(size=shape))
    return signal / signal.std(axis=-1, keepdims=True)


def simulated_signal(generator, seconds, power=0.0, coupling=0.0):
    """Four channels of noise and alpha. ``power`` raises alpha; ``coupling`` (0-1) shares it, late, at equal power."""
    shape = (len(CHANNELS), round(seconds * SFREQ))
    common = rhythm(generator, shape[1])
    shared = np.stack([np.roll(common, 2 * channel) for channel in range(shape[0])])
    alpha = np.sqrt(1 - coupling) * rhythm(generator, shape) + np.sqrt(coupling) * shared
    return 1e-5 * generator.uniform(0.9, 1.1) * ((1 + power) * alpha + generator.normal(size=shape))


def extractor_for(*overrides):
    return make_extractor(compose_config(overrides)["features"])


def extracted(extractor, clean):
    return np.concatenate(list(extractor.extract(clean)))


def samples_of(values, targets, condition=None):
    return [
        Sample(f"s{n:03}", (Block(np.asarray(rows, np.float32), condition),), float(target))
        for n, (rows, target) in enumerate(zip(values, targets, strict=True))
    ]


def fitted(settings, task, layout, samples):
    model = make_model(settings, task, layout)
    model.fit(samples, FitContext(seed=1))
    return model


def held_out_predictions(settings, task, layout, samples, folds=3):
    predictions, positions = np.empty(len(samples)), np.arange(len(samples))
    for fold in range(folds):
        test = positions % folds == fold
        model = fitted(settings, task, layout, [samples[n] for n in positions[~test]])
        predictions[test] = model.predict([samples[n].unlabelled() for n in positions[test]])
    return predictions


def planted_rows(task, people, features, planted, effect, segments=1, seed=0):
    """Features with an SD of 1, half of whose variance is the person's own; ``planted`` ones follow the target."""
    generator = np.random.default_rng(seed)
    y = np.arange(people) % 2.0 if task == "classification" else generator.normal(0, 0.5, people)
    own = generator.normal(0, np.sqrt(0.5), (people, features))
    own[:, planted] += effect * y[:, None]
    x = np.repeat(own, segments, axis=0) + generator.normal(0, np.sqrt(0.5), (people * segments, features))
    return TrainingRows(x, np.repeat(y, segments), np.repeat(np.arange(people), segments), task)
