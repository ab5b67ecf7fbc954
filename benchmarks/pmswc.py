"""Time all of `mddnet.pmswc` beside two libraries that each compute a part of it.

    python benchmarks/pmswc.py RECORDING [--threads 2] [--profile] [--agreement] [--no-peers]

Each peer runs under several settings, and its fastest counts. Freed memory is kept for the peers, so that they pay no
page faults; mddnet is timed before that, with the allocator as a user has it.
"""

import argparse
import ctypes
import os
import platform
import resource
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

if TYPE_CHECKING:
    from numpy import ndarray

SFREQ = 256
SECONDS = 60
CHANNELS = 19
MU = 6
Call = Callable[[], object]


def one_minute(path: str) -> "ndarray":
    import mne

    raw = mne.io.read_raw(path, verbose="error").pick("eeg")
    if len(raw.ch_names) < CHANNELS or raw.duration < SECONDS:
        raise SystemExit(f"{path} must hold at least {CHANNELS} EEG channels and {SECONDS} s.")
    raw = raw.pick(raw.ch_names[:CHANNELS]).load_data(verbose="error").resample(SFREQ, verbose="error")
    return raw.get_data(stop=SECONDS * SFREQ, units="uV")


def measure(name: str, call: Call, repeats: int, ours: float | None = None) -> float:
    """Print and return the median time of warm calls."""
    call()
    wall, cpu, faults = [], [], []
    for _ in range(repeats):
        before = time.perf_counter(), time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        call()
        wall.append(time.perf_counter() - before[0])
        cpu.append(time.process_time() - before[1])
        faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before[2])
    seconds, cpu_seconds, n_faults = (statistics.median(values) for values in (wall, cpu, faults))
    ratio = seconds / (ours or seconds)
    print(f"{name:66}{1e3 * seconds:10.1f}{1e3 * cpu_seconds:10.1f}{n_faults:13.0f}{ratio:9.0f}x", flush=True)
    return seconds


def keep_freed_memory() -> None:
    if platform.libc_ver()[0] != "glibc":
        print("This C library cannot be told to keep freed memory: the peers' times include page faults.")
        return
    mallopt, trim_threshold, mmap_max = ctypes.CDLL(None).mallopt, -1, -4
    mallopt(mmap_max, 0)
    mallopt(trim_threshold, -1)


def share_one_heap() -> None:
    """Other threads' heaps return large blocks to the system whatever the settings. Call before any thread starts."""
    if platform.libc_ver()[0] == "glibc":
        arena_max = -8
        ctypes.CDLL(None).mallopt(arena_max, 1)


def ssqueezepy_settings(signal: "ndarray", grid: "ndarray", threads: int) -> Iterator[tuple[str, Call]]:
    import numpy as np
    from ssqueezepy import Wavelet, ssq_cwt
    from ssqueezepy.utils.fft_utils import FFT_GLOBAL

    signal = signal.astype(np.float32)
    # The margin that mddnet uses. Left alone, ssqueezepy pads a minute to 128 s.
    padded = np.pad(signal, ((0, 0), (10 * SFREQ, 10 * SFREQ)), mode="reflect")
    transform = partial(
        ssq_cwt,
        scales=MU * SFREQ / (2 * np.pi * grid[::-1]),
        fs=SFREQ,
        ssq_freqs=grid,
        flipud=False,
        preserve_transform=False,
        nan_checks=False,
        cache_wavelet=True,
    )

    def setting(batches: "Sequence[ndarray] | ndarray", padtype: str | None, outer_threads: int) -> Call:
        wavelets = [Wavelet(("morlet", {"mu": MU, "dtype": "float32"})) for _ in range(outer_threads)]

        def work(thread: int) -> None:
            for batch in batches[thread::outer_threads]:
                transform(batch, wavelets[thread], padtype=padtype)

        def call() -> None:
            inner_threads = threads // outer_threads
            with (
                patch.dict(os.environ, SSQ_PARALLEL=str(int(inner_threads > 1))),
                patch.object(type(FFT_GLOBAL), "threads", inner_threads),
                ThreadPoolExecutor(outer_threads) as pool,
            ):
                list(pool.map(work, range(outer_threads)))

        return call

    yield "its own padding, channel by channel", setting(signal, "reflect", 1)
    yield "10 s of padding, channel by channel", setting(padded, None, 1)
    yield "10 s of padding, all channels at once", setting([padded], None, 1)
    if threads > 1:
        yield "10 s of padding, channels shared by threads", setting(padded, None, threads)


def mne_settings(signal: "ndarray", grid: "ndarray", threads: int) -> Iterator[tuple[str, Call]]:
    from joblib import parallel_config
    from mne_connectivity import spectral_connectivity_time

    def call(decim: int, n_jobs: int) -> None:
        # One epoch: the 0.5 Hz wavelet does not fit in 4 s. Threads, so that the page faults are counted here.
        with parallel_config(backend="threading"):
            spectral_connectivity_time(
                signal[None], grid, "plv", sfreq=SFREQ, n_cycles=MU, decim=decim, n_jobs=n_jobs, verbose="error"
            )

    yield f"every sample, n_jobs={threads}", partial(call, 1, threads)
    for n_jobs in sorted({1, threads}):
        yield f"read at 32 Hz, n_jobs={n_jobs}", partial(call, SFREQ // 32, n_jobs)


def profile(call: Call, repeats: int) -> None:
    from mddnet.features.pmswc import inverse_fft, kernels, segments

    stages = {
        "checking and scaling": (segments.Stretch, "measure"),
        "forward FFTs": (segments.Segment, "spectrum"),
        "folding and inverse FFTs": (inverse_fft, "filter_and_read"),
        "mixing W, squeezing, products of phasors": (kernels, "transform_block"),
        "products of T": (kernels, "multiply_block"),
        "smoothing and coherence": (kernels, "block_coherence"),
        "writing windows": (kernels, "write_window"),
    }
    spent = Counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            before = time.perf_counter()
            result = function(*arguments)
            spent[stage] += time.perf_counter() - before
            return result

        return wrapper

    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, OMP_NUM_THREADS="1"))
        for stage, (owner, name) in stages.items():
            stack.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        for _ in range(repeats):
            timed("all", call)()
    total = spent.pop("all")
    print(f"\n{'Stage, on one thread':66}{'ms':>10}{'share':>10}")
    for stage, seconds in [*spent.items(), ("Python and these timers", total - spent.total()), ("all", total)]:
        print(f"{stage:66}{1e3 * seconds / repeats:10.1f}{seconds / total:10.0%}")


def agreement(microvolts: "ndarray") -> None:
    import numpy as np

    from mddnet import pmswc

    print(f"\n{'Folded against ssqueezepy back end, absolute error':66}{'mean':>10}{'99.9%':>10}{'largest':>10}")
    i, j = np.triu_indices(CHANNELS, 1)
    for unit, signal in (("volts", microvolts * 1e-6), ("microvolts", microvolts)):
        fast, plain = (pmswc(signal, SFREQ, fusion="stacked", backend=name) for name in ("folded", "ssqueezepy"))
        for name, errors in zip(("PLV", "MSWC"), np.abs(fast - plain)[..., i, j].swapaxes(0, 1), strict=True):
            print(f"{f'{name}, {unit}':66}{errors.mean():10.1e}{np.quantile(errors, 0.999):10.1e}{errors.max():10.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recording", help="an EEG file; its first 19 channels and first minute are used")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="timed calls of each peer; mddnet gets ten times more")
    parser.add_argument("--profile", action="store_true", help="also print where mddnet's time goes")
    parser.add_argument("--agreement", action="store_true", help="also compare the values of the two back ends")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    # Libraries read these when they are imported, which is why the imports above are inside functions.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = str(arguments.threads)
    share_one_heap()
    from mddnet.features.pmswc import frequencies, pmswc

    signal = one_minute(arguments.recording)
    print(f"{CHANNELS} channels, {SECONDS} s at {SFREQ} Hz, {arguments.threads} threads, medians of warm calls\n")
    print(f"{'':66}{'wall ms':>10}{'CPU ms':>10}{'page faults':>13}{'ratio':>10}")
    product = partial(pmswc, signal, SFREQ)
    ours = measure("mddnet.pmswc", product, 10 * arguments.repeats)
    if not arguments.no_peers:
        keep_freed_memory()
        peers = {"ssq_cwt": ssqueezepy_settings, "spectral_connectivity_time": mne_settings}
        best = {
            peer: min(
                measure(f"{peer}: {name}", call, arguments.repeats, ours)
                for name, call in settings(signal, frequencies(), arguments.threads)
            )
            for peer, settings in peers.items()
        }
        print()
        for peer, seconds in best.items():
            print(f"mddnet.pmswc is {seconds / ours:.0f} times as fast as {peer} at its best")
    if arguments.profile:
        profile(product, 10 * arguments.repeats)
    if arguments.agreement:
        agreement(signal)


if __name__ == "__main__":
    main()
