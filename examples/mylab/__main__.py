"""``python -m mylab FOLDER`` sets our models against mddnet's CNN. The folder has a participants.csv."""

import sys
from pathlib import Path

import mne
import pandas as pd
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mddnet
from mddnet import datasets, features, models
from mylab import LogWeights, TinyNet, mobility

folder = Path(sys.argv[1])
table = pd.read_csv(folder / "participants.csv", dtype={"subject": str})
cohort = datasets.from_raws([mne.io.read_raw(folder / file, verbose="error") for file in table["file"]], table)

tangent = models.SklearnModel(make_pipeline(TangentSpace(), LogisticRegression()), flatten=False)
network = models.TorchModel(TinyNet, callbacks=[LogWeights()], max_epochs=20)
runs = [
    mddnet.cross_validate(tangent, cohort, features="covariance", output_dir="outputs/tangent"),
    mddnet.cross_validate(network, cohort, features=features.FunctionFeature(mobility), output_dir="outputs/tinynet"),
    mddnet.cross_validate("pmswc_cnn", cohort, output_dir="outputs/pmswc_cnn"),
]
mddnet.compare(runs, output_dir="outputs/comparison")
