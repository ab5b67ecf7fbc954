"""Models that released versions trained on simulated people. They are never made again: they must keep opening.

The expected values are those that the earlier release itself gave; ``stored/recordings/README.md`` says which.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load, save

import mddnet
from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.loop import predict
from mddnet.runs.saved_model import SavedModel
from mddnet.storage import read_json
from tests.support.forgery import forge, nudged

ROOT = Path(__file__).parent / "stored"
STORED = [file.parent.relative_to(ROOT).as_posix() for file in sorted(ROOT.glob("*/*/model.json"))]
TRUST = ["sklearn"]


def probe(saved):
    typical = saved.reference.mean[None]
    return predict(saved.model, [Sample("p", (Block(typical * factor),)) for factor in (0.9, 1.1)])


def assert_reads_files_as_it_did(folder, name):
    expected = read_json(ROOT / "recordings" / "predictions.json")[name]
    model = mddnet.load_model(folder, TRUST, workers=1)
    found = model.predict([ROOT / "recordings" / file for file in expected])["prediction"]
    # A score's tolerance is the same share of its range as a probability's.
    np.testing.assert_allclose(found, [*expected.values()], atol=1e-4 if model.task == "classification" else 5e-3)


@pytest.mark.parametrize("name", STORED)
def test_a_stored_model_predicts_as_it_did(name):
    folder = ROOT / name
    expected = read_json(folder.parent / "predictions.json")[folder.name]
    np.testing.assert_allclose(probe(SavedModel.load(folder, trust=TRUST)), expected, atol=1e-4)
    assert_reads_files_as_it_did(folder, name)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("name", STORED)
def test_the_last_bits_of_its_floats_do_not_matter(name, direction, tmp_path):
    folder = shutil.copytree(ROOT / name, tmp_path / "model")
    for file in folder.rglob("*.safetensors"):
        arrays = load(file.read_bytes())
        for values in arrays.values():
            if values.dtype.kind == "f":
                np.nextafter(values, direction * np.inf, out=values, where=np.isfinite(values) & (values != 0))
        file.write_bytes(save(arrays))
    forge(folder, lambda content: content.update(nudged(content, direction)))
    assert_reads_files_as_it_did(folder, name)


def test_a_model_of_other_frequencies_is_still_refused(tmp_path):
    folder = shutil.copytree(ROOT / "release0.3" / "pmswc_linear", tmp_path / "model")
    forge(folder, lambda content: content["layout"]["frequencies"].__setitem__(0, 8.05))
    with pytest.raises(mddnet.UserError, match="differ from those that the model was trained on"):
        mddnet.load_model(folder, workers=1).predict(ROOT / "recordings" / "vertex.edf")
