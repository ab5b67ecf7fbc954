"""The largest input that is read. Each limit is checked from the header, before samples are loaded."""

from mddnet.io.recordings.stored import Unreadable

MAX_HOURS = 24
MAX_CHANNELS = 256
MAX_VALUES = 1_000_000_000
MAX_MATRIX_NODES = 2_000


def check_duration(seconds: float) -> None:
    if seconds > MAX_HOURS * 3600:
        raise Unreadable(
            f"it lasts {seconds / 3600:.1f} hours, and the limit is {MAX_HOURS}. Save the resting part as its own file."
        )


def check_size(n_channels: int, n_samples: float) -> None:
    if n_channels > MAX_CHANNELS:
        raise Unreadable(
            f"it has {n_channels} EEG channels, and the limit is {MAX_CHANNELS}. "
            "Map those that you do not need to 'ignore' in dataset.channel_map."
        )
    if n_channels * n_samples > MAX_VALUES:
        raise Unreadable(
            f"its EEG comes to {n_channels * n_samples:,.0f} values, and the limit is {MAX_VALUES:,}. "
            "Save the resting part as its own file."
        )
