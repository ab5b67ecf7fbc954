"""What every model must do, through the public check."""

import pytest
from sklearn.linear_model import Ridge
from sklearn.svm import SVC

from mddnet import UserError, models
from mddnet.presets import CONF_DIR
from mddnet.testing import check_model
from tests.support import mylab

OURS = sorted({file.stem for file in (CONF_DIR / "model").glob("*.yaml")} - {"torch", "sklearn"})
QUICK = {
    "cpm_svr": models.CpmSvr(top_k=5),
    "pmswc_cnn": models.PmswcCnn(ensemble=2, width=8, least_examples=32),
    "pmswc_cnn_pooled": models.PmswcCnn(network="pooled", dropout=0.3, width=8, least_examples=32),
    "pmswc_forest": models.PmswcForest(trees=20),
    "eegnet": models.EegNet(validation_share=0.3),
}


@pytest.mark.parametrize("name", OURS)
def test_our_models_keep_the_contract(name):
    check_model(QUICK.get(name, name), trainer={"max_epochs": 2})


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_they_keep_it_with_their_own_defaults(name):
    check_model(name)


@pytest.mark.parametrize(
    "model",
    [
        SVC(),
        Ridge(),
        models.SklearnModel(mylab.NearestMean(), per="window"),
        models.TorchModel(mylab.Linear, max_epochs=2),
        models.TorchModel(mylab.Linear, max_epochs=1, per="window"),
    ],
)
def test_sound_models_of_a_user_keep_it(model):
    check_model(model, "bandpower")


SHARED = mylab.Linear((19, 5))


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (mylab.Hoarder(), "state between folds"),
        (models.TorchModel(lambda shape: SHARED, max_epochs=1), "state between folds"),
        (mylab.Transductive(), "depends on who else is predicted"),
    ],
)
def test_a_model_that_cheats_fails(model, fault):
    with pytest.raises(AssertionError, match=fault):
        check_model(model, "bandpower")


def test_a_task_that_the_model_cannot_do_is_refused_and_not_passed():
    with pytest.raises(UserError, match="does not do regression"):
        check_model(SVC(), "bandpower", tasks=["regression"])
