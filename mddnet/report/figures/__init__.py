"""Every figure, in the order of the page. Each function returns None when the run has nothing for it."""

from collections.abc import Callable

from mddnet.report.canvas import Chart
from mddnet.report.figures import audits, cleaning, cnn, comparison, cpm, groups, performance, weights
from mddnet.report.files import RunFiles

FIGURES: tuple[Callable[[RunFiles], Chart | None], ...] = (
    performance.roc,
    performance.confusion,
    performance.predictions,
    performance.learning_curves,
    performance.recordings,
    comparison.runs,
    comparison.differences,
    audits.confounds,
    audits.leakage,
    audits.permutation,
    audits.calibration,
    cleaning.spectra,
    cleaning.traces,
    groups.bands,
    groups.matrices,
    groups.scalp_maps,
    cnn.frequencies,
    cnn.pairs,
    cnn.power,
    cnn.attention,
    cpm.circle,
    cpm.glass_brain,
    cpm.networks,
    cpm.null,
    weights.nca_features,
    weights.band_relevance,
    weights.band_power,
)
