import numpy as np
import pytest
import torch

from mddnet.models.eegnet.model import convolve


@pytest.mark.parametrize("taps", [1, 8, 13])
def test_the_temporal_filter_agrees_with_numpy(taps):
    rng = np.random.default_rng(taps)
    signals, kernels = rng.normal(size=(3, 50)), rng.normal(size=(3, taps))
    expected = [np.convolve(signal, kernel, "same") for signal, kernel in zip(signals, kernels, strict=True)]
    np.testing.assert_allclose(convolve(torch.tensor(signals[None]), torch.tensor(kernels))[0], expected, atol=1e-5)
