"""Models that released versions trained on simulated people. They are never made again: they must keep opening."""

from pathlib import Path

import numpy as np
import pytest

from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.loop import predict
from mddnet.runs.saved_model import SavedModel
from mddnet.storage import read_json

STORED = sorted(file.parent for file in (Path(__file__).parent / "stored").glob("*/*/model.json"))


def probe(saved):
    typical = saved.reference.mean[None]
    return predict(saved.model, [Sample("p", (Block(typical * factor),)) for factor in (0.9, 1.1)])


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_stored_model_predicts_as_it_did(folder):
    expected = read_json(folder.parent / "predictions.json")[folder.name]
    np.testing.assert_allclose(probe(SavedModel.load(folder)), expected, atol=1e-4)
