"""From electrodes to 68 cortical regions: template head, three-layer BEM, weighted minimum norm."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field, PositiveFloat
from safetensors import SafetensorError
from safetensors.numpy import load, save

from mddnet.errors import UserError
from mddnet.features.atlas import REGIONS
from mddnet.features.template import SUBJECT, TRANSFORM, template_digest
from mddnet.locks import locked
from mddnet.settings import Settings
from mddnet.storage import atomic, digest

if TYPE_CHECKING:
    import mne

# Raise it, and the extractor's version, whenever the inverse changes.
_VERSION = 1


class HeadModel(Settings):
    spacing: Literal["ico3", "ico4", "ico5"]
    bem_ico: int = Field(ge=2, le=4)
    conductivity: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    depth: float = Field(ge=0, le=1)
    snr: PositiveFloat
    min_electrodes: int = Field(ge=3)


def _info(channels: Sequence[str], positions: np.ndarray) -> "mne.Info":
    import mne

    # No step depends on the sampling rate.
    info = mne.create_info(list(channels), sfreq=1.0, ch_types="eeg")
    info.set_montage(mne.channels.make_dig_montage(dict(zip(channels, positions, strict=True)), coord_frame="head"))
    return info


def forward_model(channels: Sequence[str], positions: np.ndarray, head: HeadModel, subjects_dir: Path) -> "mne.Forward":
    """The lead field for electrodes at ``positions``, (channels, 3) in metres in MNE's head frame."""
    import mne

    with mne.use_log_level("error"):
        sources = mne.setup_source_space(SUBJECT, head.spacing, subjects_dir=subjects_dir, add_dist="patch")
        layers = mne.make_bem_model(SUBJECT, head.bem_ico, head.conductivity, subjects_dir)
        transform = subjects_dir / SUBJECT / TRANSFORM
        return mne.make_forward_solution(
            _info(channels, positions), transform, sources, mne.make_bem_solution(layers), meg=False
        )


def region_labels(subjects_dir: Path) -> list["mne.Label"]:
    import mne

    labels = mne.read_labels_from_annot(SUBJECT, "aparc", subjects_dir=subjects_dir, verbose="error")
    by_name = {label.name: label for label in labels}
    return [by_name[region] for region in REGIONS]


def region_inverse(forward: "mne.Forward", head: HeadModel, subjects_dir: Path) -> np.ndarray:
    """(68, channels): the matrix that turns EEG, under any reference, into each region's time course.

    With dipoles fixed normal to the cortex every step is linear, so the matrix is the image of the identity.
    """
    import mne

    with mne.use_log_level("error"):
        info = _info(forward.ch_names, np.array([channel["loc"][:3] for channel in forward["info"]["chs"]]))
        identity = mne.EvokedArray(np.eye(len(forward.ch_names)), info).set_eeg_reference(projection=True)
        noise = mne.make_ad_hoc_cov(identity.info)
        inverse = mne.minimum_norm.make_inverse_operator(identity.info, forward, noise, fixed=True, depth=head.depth)
        dipoles = mne.minimum_norm.apply_inverse(identity, inverse, lambda2=1 / head.snr**2, method="MNE")
        return mne.extract_label_time_course(dipoles, region_labels(subjects_dir), inverse["src"], mode="mean_flip")


def cached_inverse(
    channels: Sequence[str], positions: np.ndarray, head: HeadModel, subjects_dir: Path, cache_dir: Path
) -> np.ndarray:
    """`region_inverse` for this montage, computed once however many processes ask."""
    micrometres = np.rint(1e6 * positions).astype(int)
    key = digest([_VERSION, template_digest(subjects_dir), head.model_dump(), micrometres])
    path = cache_dir / "inverse" / f"{key}.safetensors"
    if (inverse := _read(path)) is not None:
        return inverse
    with locked(path.with_suffix(".lock"), "building the same head model", needed=False):
        if (inverse := _read(path)) is not None:
            return inverse
        try:
            inverse = region_inverse(forward_model(channels, positions, head, subjects_dir), head, subjects_dir)
        except (OSError, ValueError, RuntimeError, KeyError) as error:
            raise UserError(
                f"No head model could be built from {subjects_dir / SUBJECT} ({type(error).__name__}: {error}). "
                "Replace the template if it is damaged. Or try features.head.bem_ico=4 or features.space=sensor."
            ) from None
        with atomic(path) as partial:
            # The matrix is stored under its own checksum, which shows a damaged entry.
            partial.write_bytes(save({digest(inverse): np.ascontiguousarray(inverse)}))
    return inverse


def _read(path: Path) -> np.ndarray | None:
    try:
        ((checksum, inverse),) = load(path.read_bytes()).items()
    except (OSError, SafetensorError, ValueError):
        return None
    return inverse if digest(inverse) == checksum else None
