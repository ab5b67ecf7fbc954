"""The runs behind docs/results.md, as words for train.py."""

from dataclasses import dataclass
from pathlib import Path

REPEATS = 5
DEFAULT, YARDSTICK, NO_MODULES, POOLED = "pmswc_cnn", "pmswc_linear", "readout_only", "pmswc_cnn_pooled"
# Name -> what is typed for it.
MODELS = {
    DEFAULT: f"model={DEFAULT}",
    NO_MODULES: f"model={DEFAULT} model.network={NO_MODULES}",
    **{
        name: f"model={name}"
        for name in (
            *(YARDSTICK, "bandpower", "riemann", "nca_knn", "coherence_svr", "cpm_svr"),
            *("pmswc_svm", "pmswc_knn", "pmswc_forest", "dummy", POOLED, "eegnet"),
        )
    },
}
# The default of release 0.2 is slow, and gets the first repeat alone.
ONE_REPEAT = POOLED
# These features have no `max_hz`.
_FILTER_ONLY = ("cpm_svr", "eegnet")


@dataclass(frozen=True)
class RealTask:
    """``metric`` is the figure that enters the mean over tasks. The default is also scored with ``control``."""

    title: str
    cohort: str
    words: str
    metric: str = "auroc"
    control: str = ""


TASKS = {
    "closed": RealTask("MDD, eyes closed", "mumtaz", "dataset=mumtaz", control="file_channels"),
    "open": RealTask("MDD, eyes open", "mumtaz", "dataset=mumtaz dataset.condition=open", control="file_channels"),
    "ad": RealTask(
        "AD", "ds004504", "dataset=table dataset.labels.case=[AD] dataset.labels.other=[FTD]", control="sex,age"
    ),
    "ftd": RealTask(
        "FTD", "ds004504", "dataset=table dataset.labels.case=[FTD] dataset.labels.other=[AD]", control="sex,age"
    ),
    "mmse": RealTask(
        "MMSE", "ds004504", "dataset=table dataset.labels.case=[AD,FTD] task=regression task.target=mmse", "pearson"
    ),
}
# On Mumtaz's people with eyes closed.
WINDOW_SPLITS = {"leakage": "audit=full audit.refits=2", "li2024": "experiment=li2024"}


@dataclass(frozen=True)
class Traveller:
    """A default CNN that is saved, and applied at the other sites."""

    title: str
    task: RealTask
    words: str = ""


TRAVELLERS = {
    "ad": Traveller("AD", TASKS["ad"]),
    "ad_ears": Traveller(
        "AD, with `preprocess.reference=linked_ears`", TASKS["ad"], "preprocess.reference=linked_ears"
    ),
    "ftd": Traveller("FTD", TASKS["ftd"]),
    "mdd": Traveller("MDD, eyes closed", TASKS["closed"]),
    "mmse": Traveller("MMSE", TASKS["mmse"]),
}
SITES = {"eegmat": "EEGMAT", "mumtaz": "Mumtaz", "ds004504": "ds004504"}
CONTROLS, DRAWS = 10, 10

SUBTYPE_PEOPLE, SUBTYPE_SECONDS, SUBTYPE_STRENGTHS = (40, 80, 160), 40, (0.1, 0.5, 0.9)
SUBTYPE_MODELS = {
    "The default CNN": "model=pmswc_cnn",
    "Without CBAM": "model.network=no_cbam",
    "Without Inception's pooling branches": "model.two_sided=0",
    "Without Inception and CBAM": f"model.network={NO_MODULES}",
    "Ridge regression": f"model={YARDSTICK}",
    "Random forest": "model=pmswc_forest",
}


def all_runs(roots: dict[str, Path]) -> dict[str, list[str]]:
    """By folder name. ``roots`` has each real cohort's folder, and under ``subtypes`` that of the simulated ones."""

    def words(task: RealTask, *more: str) -> list[str]:
        return [*" ".join([task.words, "refit=false", *more]).split(), f"dataset.root='{roots[task.cohort]}'"]

    runs = {}
    for model, typed in MODELS.items():
        for name, task in TASKS.items():
            below_40 = "preprocess.high_hz=40" if model in _FILTER_ONLY else "ablation=below_40hz"
            band = below_40 if task.cohort == "ds004504" else ""
            control = f"audit.control=[{task.control}]" if model == DEFAULT else ""
            repeats = 1 if model == ONE_REPEAT else REPEATS
            runs[f"{name}/{model}"] = words(task, typed, band, control, f"protocol.repeats={repeats}")
    for name, traveller in TRAVELLERS.items():
        runs[f"saved/{name}"] = words(traveller.task, "refit=true ablation=below_40hz", traveller.words)
    for people in SUBTYPE_PEOPLE:
        cohort = ["dataset=table", f"dataset.root='{roots['subtypes'] / str(people)}'", "refit=false"]
        runs |= {f"subtypes/{people}/{typed}": [*cohort, typed] for typed in SUBTYPE_MODELS.values()}
    return runs | {name: words(TASKS["closed"], typed) for name, typed in WINDOW_SPLITS.items()}
