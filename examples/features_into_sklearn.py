"""Features as arrays, for any library. The cohort is simulated."""

from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mddnet
from mddnet import datasets

cohort = datasets.Synthetic(people=16, seconds=20, effect_kind="power")
data = mddnet.load_features(cohort, "bandpower", per="window")
model = make_pipeline(StandardScaler(), LogisticRegression())
# The groups keep each person's windows on one side of the split.
scores = cross_val_score(
    model, data.X.reshape(len(data.X), -1), data.y, groups=data.groups, cv=StratifiedGroupKFold(4), scoring="roc_auc"
)
print(f"AUROC over the windows of simulated people: {scores.mean():.2f}")
