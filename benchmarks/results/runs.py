"""The runs behind docs/results.md, by name, as words for train.py."""

REPEATS = 5
FEW_REPEATS = 2
MODELS = (
    *("pmswc_cnn", "bandpower", "riemann", "eegnet", "nca_knn", "coherence_svr", "cpm_svr"),
    *("pmswc_svm", "pmswc_knn", "pmswc_forest", "dummy"),
)
HEADLINE_MODELS = ("pmswc_cnn", "bandpower")
ABLATIONS = ("fused", "plv", "mswc", "stacked", "unsqueezed", "delta", "theta", "alpha", "beta", "gamma")
ABLATION_EPOCHS = 5

_PLAIN_CNN = (
    "features.fusion=sum model.log=false model.focus=0 model.bag=12 "
    "model.width=64 model.ensemble=1 model.learning_rate=0.001"
)
# Each changes one thing in a plain CNN.
STEPS = {
    "plain": ("Plain CNN: (PLV + MSWC) / 2, z-scored, bags of 12 windows, one network of width 64", ""),
    "raw": ("Not normalised", "model.normalise=false"),
    "windows": ("Single windows, 2 epochs", "model.bag=1 trainer.max_epochs=2"),
    "means": ("The mean of all a person's windows", "model.bag=null"),
    "mswc": ("F: MSWC alone", "features.fusion=mswc"),
    "log": ("F: log MSWC, after averaging", "features.fusion=mswc model.log=true"),
    "log_windows": ("F: log MSWC, before averaging", "features.fusion=mswc model.log=windows"),
    "equal": ("F: z-scored PLV + z-scored MSWC", "features.fusion=stacked model.plv_weight=1"),
}

_PEOPLE = f"protocol.repeats={REPEATS} refit=false"
_BRIEFLY = f"protocol.repeats={FEW_REPEATS} refit=false"
# CPM's consensus and permutation test come with its refit.
_REFITTED = ("pmswc_cnn", "cpm_svr")

RUNS = {
    "li2024/all": "experiment=li2024 refit=false",
    **{f"people/{m}": f"model={m} {_PEOPLE} refit={m in _REFITTED}" for m in MODELS},
    **{f"below_40hz/{m}": f"model={m} {_PEOPLE} ablation=below_40hz" for m in HEADLINE_MODELS},
    "leakage/pmswc_cnn": "audit=full audit.refits=2 refit=false",
    **{f"windows/{m}": f"model={m} protocol=window_holdout refit=false" for m in MODELS},
    **{f"steps/{name}": f"{_PLAIN_CNN} {words} {_BRIEFLY}" for name, (_, words) in STEPS.items()},
    **{f"open/{m}": f"model={m} {_BRIEFLY} dataset.condition=open" for m in HEADLINE_MODELS},
    "li2024/below_40hz": "experiment=li2024 refit=false ablation=below_40hz",
    **{
        f"ablations/{name}": f"experiment=li2024 refit=false ablation={name} trainer.max_epochs={ABLATION_EPOCHS}"
        for name in ABLATIONS
    },
}
