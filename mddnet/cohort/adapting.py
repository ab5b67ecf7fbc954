"""The band and electrodes that a cohort can give, where the user has not chosen them. No label is looked at."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from mddnet.cohort.roster import Member, used
from mddnet.cohort.survey import Survey
from mddnet.errors import UserError
from mddnet.features.base import Extractor
from mddnet.io.channels import EAR_CHANNELS, template_positions, unrecognised
from mddnet.preprocess.settings import Preprocessing

# So many of a dataset's recordings, or one, may fall short of what the rest are held to.
_ODD_SHARE = 0.1
# Of the sampling rate: where resampling stops being flat.
_USABLE_BAND = 0.45


def surveys_by_dataset(members: Sequence[Member]) -> list[list[Survey]]:
    groups = defaultdict(list)
    for member in used(members):
        if member.survey and member.recording.source.kind == "eeg":
            groups[member.recording.dataset].append(member.survey)
    return list(groups.values())


def _odd(surveys: Sequence[Survey], share: float) -> int:
    return max(int(share * len(surveys) + 1e-9), 1) if len(surveys) > 2 else 0


def common_channels(datasets: Sequence[Sequence[Survey]], odd_share: float) -> list[str]:
    """The scalp electrodes that all but the odd recordings of each dataset have, sorted."""
    common = []
    for surveys in datasets:
        counts = Counter(channel for one in surveys for channel in one.channels if channel not in EAR_CHANNELS)
        common.append({name for name, count in counts.items() if count >= len(surveys) - _odd(surveys, odd_share)})
    if len(channels := sorted(set.intersection(*common))) < 2:
        raise UserError("The recordings share no electrodes. Rename them with dataset.channel_map.")
    return channels


def cohort_channels(usual: Sequence[str], common: Sequence[str], most_interpolated: float) -> tuple[str, ...]:
    """The usual electrodes, with the nearest other one in the place of each that the cap lacks, while any is left."""
    missing, spare = [name for name in usual if name not in common], [name for name in common if name not in usual]
    if len(common) > len(usual) and len(missing) <= most_interpolated * len(usual) + 1e-9:
        return tuple(usual)  # A dense cap interpolates them well.
    stand_ins = {}
    while missing and spare:
        distances = np.linalg.norm(template_positions(missing)[:, None] - template_positions(spare), axis=2)
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        stand_ins[missing.pop(row)] = spare.pop(column)
    return tuple(stand_ins.get(name, name) for name in usual if name not in missing)


def cohort_rate(datasets: Sequence[Sequence[Survey]]) -> float:
    """The sampling rate that all but the odd recordings of each dataset reach."""
    return min(sorted(one.sfreq for one in surveys)[_odd(surveys, _ODD_SHARE)] for surveys in datasets)


def adapted(
    usual: Preprocessing, extractor: Extractor, members: Sequence[Member]
) -> tuple[Preprocessing, Extractor, list[str]]:
    """Both with ``auto`` decided, and a sentence for each value that is not the usual one."""
    if not (datasets := surveys_by_dataset(members)):
        return usual, extractor, []
    chosen: dict[str, object] = {}
    said = []
    if usual.auto_high_hz and (rate := cohort_rate(datasets)) <= 2 * usual.high_hz:
        chosen["high_hz"] = high = float(int(_USABLE_BAND * rate))
        said.append(
            f"The band ends at {high:g} Hz, since recordings sampled at {rate:g} Hz cannot hold the usual "
            f"{usual.high_hz:g} Hz (preprocess.high_hz)."
        )
    if usual.auto_channels:
        channels = cohort_channels(usual.channels, common_channels(datasets, _ODD_SHARE), usual.max_interpolated_share)
        if lacking := [name for name in usual.channels if name not in channels]:
            chosen["channels"] = channels
            unknown = {label: None for surveys in datasets for one in surveys for label in one.unknown_labels}
            said.append(
                f"The cohort lacks {', '.join(lacking)}, so these {len(channels)} electrodes are used: "
                f"{', '.join(channels)} (preprocess.channels).{unrecognised(list(unknown))}"
            )
    try:
        preprocessing = Preprocessing.parse(usual.model_dump() | chosen, "preprocess")
        extractor = extractor.below(preprocessing.high_hz) if "high_hz" in chosen else extractor
        extractor.check(preprocessing)
    except UserError as error:
        raise UserError(" ".join([*said, str(error)])) from None
    return preprocessing, extractor, said
