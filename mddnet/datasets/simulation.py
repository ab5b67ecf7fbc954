"""Simulated resting EEG with a known effect.

The signal is drawn in the frequency domain from sources in a spherical head, so the same arguments give the same
signal on any montage and at any rate. It is a test bench, not a model of depression.
"""

import zlib
from collections.abc import Sequence
from typing import Literal

import numpy as np

from mddnet.datasets.base import Condition
from mddnet.errors import UserError
from mddnet.io.channels import STANDARD_19, template_positions

EffectKind = Literal["coupling", "source", "global", "power"]
EOG_CHANNELS = ("VEOG", "HEOG")
# The effect is whole within this share of its frequency, and fades out over half as much again.
EFFECT_WIDTH = 0.2

_TOP_HZ = 100.0
_HEAD_CENTRE = np.array([0.0, 0.015, 0.045])
_EAR_SIDES = {"M1": 1.0, "M2": -1.0}
_BACKGROUND_SOURCES, _ALPHA_SOURCES, _OWN_RHYTHMS = 64, 8, 4
# Root mean square over the 19 standard electrodes, in microvolts.
_BACKGROUND_UV, _SENSOR_UV, _OWN_RHYTHM_UV, _PLANTED_SOURCE_UV, _BLINK_UV = 9.0, 2.5, 1.5, 4.0, 120.0
_ALPHA_UV = {"closed": 5.0, "open": 2.5}
_BLINKS_A_MINUTE = {"closed": 2.0, "open": 12.0}


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _on_sphere(names: Sequence[str]) -> np.ndarray:
    return _unit(template_positions(names) - _HEAD_CENTRE)


def _patterns(electrodes: np.ndarray, places: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """(electrodes, sources) fields of dipoles against linked mastoids, with unit RMS on the 19 standard electrodes."""

    def field(at: np.ndarray) -> np.ndarray:
        offsets = at[:, None] - places
        return (offsets * moments).sum(axis=2) / np.linalg.norm(offsets, axis=2) ** 3

    ears = field(_on_sphere(("M1", "M2"))).mean(axis=0)
    return (field(electrodes) - ears) / np.sqrt(np.mean((field(_on_sphere(STANDARD_19)) - ears) ** 2, axis=0))


def _dipoles(electrodes: np.ndarray, directions: np.ndarray, body: np.random.Generator) -> np.ndarray:
    """The patterns of roughly radial dipoles near ``directions``, displaced and tilted as in this person."""
    directions = _unit(directions + 0.08 * body.standard_normal(directions.shape))
    return _patterns(electrodes, 0.62 * directions, directions + 0.25 * body.standard_normal(directions.shape))


def _spread(count: int) -> np.ndarray:
    """(count, 3) directions, evenly over the part of the sphere that holds cortex."""
    heights, turns = np.linspace(0.98, -0.15, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def _spectrum(shape: np.ndarray, microvolts: float) -> np.ndarray:
    """Scale the amplitudes ``shape`` so that the signal drawn from them has this RMS."""
    return shape * microvolts / max(float(np.linalg.norm(shape)), 1e-12)


def _peak(hz: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((hz - centre) / width) ** 2)


def _noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def _sources(
    electrodes: np.ndarray, hz: np.ndarray, condition: Condition, body: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """One person's brain: groups of (electrodes, sources) patterns, each with its amplitude spectrum."""
    background = _dipoles(electrodes, _spread(_BACKGROUND_SOURCES), body) * body.lognormal(0, 0.2, _BACKGROUND_SOURCES)
    slope = body.uniform(1.0, 1.4)
    pink = _spectrum(np.maximum(hz, 1.0) ** (-slope / 2), _BACKGROUND_UV / np.sqrt(_BACKGROUND_SOURCES))
    groups = [(patterns, pink) for patterns in np.split(background, 8, axis=1)]

    back = _spread(3 * _ALPHA_SOURCES)
    back = back[np.argsort(back[:, 1])[:_ALPHA_SOURCES]]
    alpha_uv = _ALPHA_UV[condition] * body.uniform(0.7, 1.3) / np.sqrt(_ALPHA_SOURCES)
    groups.append((_dipoles(electrodes, back, body), _spectrum(_peak(hz, body.uniform(9, 11), 1.2), alpha_uv)))

    for centre in np.exp(body.uniform(np.log(15), np.log(45), _OWN_RHYTHMS)):
        network = _dipoles(electrodes, body.permutation(_spread(32))[:3], body) @ body.choice([-1.0, 1.0], (3, 1))
        groups.append((network / np.sqrt(3), _spectrum(_peak(hz, centre, 0.08 * centre), _OWN_RHYTHM_UV)))
    return groups


def _mix(own: np.ndarray, shared: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Give ``share`` of the power to ``shared``. Two uncorrelated signals of one power keep that power."""
    return np.sqrt(1 - share) * own + np.sqrt(share) * shared


def _blinks(times: np.ndarray, seconds: float, condition: Condition, rng: np.random.Generator) -> np.ndarray:
    course = np.zeros_like(times)
    for moment in rng.uniform(0, seconds, max(1, round(_BLINKS_A_MINUTE[condition] * seconds / 60))):
        near = slice(*np.searchsorted(times, [moment - 0.5, moment + 0.5]))
        course[near] += rng.uniform(0.7, 1.3) * _peak(times[near], moment, 0.07)
    return _BLINK_UV * course


def simulate_eeg(
    channels: Sequence[str],
    sfreq: float,
    seconds: float,
    person: int = 0,
    strength: float = 0.0,
    *,
    kind: EffectKind = "coupling",
    effect_hz: float = 10.0,
    pair: tuple[str, str] = ("F3", "P4"),
    condition: Condition = "closed",
    take: int = 0,
    mains: float | None = 50.0,
    mains_uv: float = 3.0,
    blinks: bool = True,
) -> np.ndarray:
    """Simulated EEG, (channels, samples) in volts against linked mastoids.

    Args:
        channels: Canonical electrode names, among which may be ``VEOG`` and ``HEOG``.
        person: Seeds the fingerprint: the sources' places, the 1/f slope, the alpha peak and four rhythms.
        strength: Of the effect, from 0 to 1.
        kind: ``coupling``: the second electrode of ``pair`` follows the first by a quarter of a cycle. ``source``: so
            do two sources beneath them. ``global``: all electrodes share a rhythm. ``power``: all are louder. Only
            the last changes any electrode's expected power.
        pair: The nearest electrodes stand in for any that the montage lacks.
        take: Another value gives another recording of the same person.
    """
    if not 0 <= strength <= 1:
        raise UserError(f"strength={strength}: a simulated effect's strength runs from 0 to 1.")
    samples = round(seconds * sfreq)
    is_eog = np.array([name in EOG_CHANNELS for name in channels])
    side = np.array([_EAR_SIDES.get(name, 0.0) for name in channels])
    scalp = np.flatnonzero(~is_eog & (side == 0))
    electrodes = _on_sphere(["Fpz" if name in EOG_CHANNELS else name for name in channels])

    key = [person, take, int(condition == "open")]
    body = np.random.default_rng([0, person])
    brain, planted, eyes = (np.random.default_rng([stream, *key]) for stream in (1, 2, 3))
    hz = np.arange(1, round(_TOP_HZ * seconds) + 1) / seconds
    spectra = np.zeros((len(channels), len(hz)), dtype=complex)
    power = np.zeros(spectra.shape)
    for patterns, amplitudes in _sources(electrodes, hz, condition, body):
        spectra += patterns @ (_noise(brain, patterns.shape[1], len(hz)) * amplitudes)
        power += np.outer((patterns**2).sum(axis=1), amplitudes**2)
    spectra[is_eog] *= 0.2
    sensor = _spectrum(np.maximum(hz, 1.0) ** -0.35, _SENSOR_UV)
    power += sensor**2
    for row, name in enumerate(channels):
        # The ears' noise is equal and opposite, since their mean is the reference.
        rng = np.random.default_rng([4, *key, zlib.crc32(b"ear" if side[row] else name.encode())])
        spectra[row] += (side[row] or 1.0) * _noise(rng, len(hz)) * sensor

    band = np.clip(3 - 2 * np.abs(hz / effect_hz - 1) / EFFECT_WIDTH, 0, 1)
    share = 0.9 * strength * band
    targets = _on_sphere(pair)
    if kind == "coupling" and strength > 0:
        if len(scalp) < 2:
            raise UserError("A simulated coupling needs at least two scalp channels.")
        leader = scalp[np.argmax(electrodes[scalp] @ targets[0])]
        others = scalp[scalp != leader]
        follower = others[np.argmax(electrodes[others] @ targets[1])]
        # Volume conduction has no lag, so the delayed copy is uncorrelated with the follower's own signal.
        delayed = -1j * spectra[leader] * np.sqrt(power[follower] / power[leader])
        spectra[follower] = _mix(spectra[follower], delayed, share)
    elif kind == "source":
        first, second = _noise(planted, 2, len(hz))
        courses = np.array([first, _mix(second, -1j * first, share)]) * _spectrum(band, _PLANTED_SOURCE_UV)
        spectra[~is_eog] += _patterns(electrodes[~is_eog], 0.7 * targets, targets) @ courses
    elif kind == "global":
        spectra[scalp] = _mix(spectra[scalp], _noise(planted, len(hz)) * np.sqrt(power[scalp]), 0.7 * share)
    elif kind == "power":
        spectra[~is_eog] *= 1 + strength * band

    below_nyquist = np.pad(spectra[:, : (samples - 1) // 2], ((0, 0), (1, 0)))
    data = np.fft.irfft(below_nyquist, samples) * (samples / np.sqrt(2))
    times = np.arange(samples) / sfreq
    if blinks:
        reach = np.exp(-3.0 * np.linalg.norm(electrodes - _on_sphere(("Fpz",)), axis=1) ** 1.5) * (side == 0)
        reach[is_eog] = [2.0 if name == "VEOG" else 0.2 for name in channels if name in EOG_CHANNELS]
        data += np.outer(reach, _blinks(times, seconds, condition, eyes))
    if mains is not None and mains < sfreq / 2:
        pickup = (1 + 0.5 * electrodes @ _unit(body.standard_normal(3))) * (side == 0)
        data += np.outer(mains_uv * pickup, np.sin(2 * np.pi * mains * times + planted.uniform(0, 2 * np.pi)))
    return data * 1e-6
