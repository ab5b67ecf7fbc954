import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pandas as pd
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mddnet import settings
from mddnet.errors import UserError
from mddnet.presets import CONF_DIR
from mddnet.report import page, write_report
from mddnet.report.figures import comparison, cpm, performance
from mddnet.report.files import read_run
from mddnet.report.tables import result_tables
from mddnet.storage import read_csv, read_json, write_json
from tests.support.run_folders import (
    HOSTILE,
    comparison_run,
    config_of,
    labelled_run,
    model_findings,
    recordings_run,
    write_findings,
    write_folder,
)


class Page(HTMLParser):
    """What a browser would make of the report."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.parts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.parts).split())
        self.top = self.text[self.text.index("mddnet report") :].split("Cohort and quality")[0]
        self.methods = self.text.rpartition(" Methods ")[2].split("Configuration and versions")[0]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)


@pytest.fixture
def report(monkeypatch):
    """Write a page with only the given figures, which are what takes time."""

    def write(folder, *figures):
        monkeypatch.setattr(page, "FIGURES", figures)
        return Page(write_report(folder))

    return write


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return labelled_run(tmp_path_factory.mktemp("run"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def test_the_page_leads_with_the_result_over_people_and_its_warnings(report, folder):
    top = report(folder).top
    figures = read_json(folder / "metrics.json")["subject"]["auroc"]
    assert "AUROC {value:.2f} 95% interval {low:.2f} to {high:.2f} Chance 0.50".format(**figures) in top
    assert "not a diagnosis" in top and "24 simulated people" in top and "channel count" in top


@pytest.mark.parametrize("make", [labelled_run, recordings_run, comparison_run])
def test_users_text_stays_text_and_nothing_is_fetched(report, tmp_path, make):
    shown = report(make(tmp_path), performance.confusion, performance.recordings, comparison.runs)
    assert all(name in shown.text for name in HOSTILE) and not shown.tags & {"b", "i", "script"}
    assert "img" in shown.tags and all(link.startswith("data:") for link in shown.links)
    assert "not a diagnosis" in shown.text and "could not be drawn" not in shown.text


def test_figures_are_saved_for_print_and_shown_once_in_tensorboard(report, folder):
    for _ in range(2):
        report(folder, performance.roc)
    with Image.open(folder / "figures" / "roc.png") as image:
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.1)
        (event,) = EventAccumulator(str(folder / "tensorboard" / "figures")).Reload().Images("figures/roc")
        assert (event.width, event.height) == image.size
    pdf = (folder / "figures" / "roc.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_a_window_split_is_not_passed_off_as_a_result_on_people(report, tmp_path):
    figure = {"label": "Theirs", "level": "window", "metric": "accuracy", "value": 0.9}
    labelled_run(tmp_path, protocol="window_holdout", published={"dataset": "synthetic", "figures": [figure]})
    metrics = read_json(tmp_path / "metrics.json")
    write_json(tmp_path / "metrics.json", {**metrics, "best_epoch": {"epoch": 7, "accuracy": 0.9987}})
    shown = report(tmp_path, performance.roc, performance.confusion, performance.predictions)
    assert "same people on both sides" in shown.top and "AUROC, over windows" in shown.top
    assert "(best epoch: 0.9987)" in shown.text
    assert "95% interval 0." not in shown.top and "never seen" not in shown.text and "img" not in shown.tags
    assert "Best epoch (7)" in shown.text and "0.9987" in shown.text and "chosen on the test windows" in shown.text


def test_external_validation_of_a_score_is_described_as_such(report, tmp_path):
    shown = report(labelled_run(tmp_path, "regression", "external"))
    assert "Predicting BDI" in shown.top and "nothing refitted" in shown.top and "Mean absolute error" in shown.top
    assert "cross-validation" not in shown.methods


@pytest.mark.parametrize("seen", [0, 5])
def test_external_validation_says_whether_the_model_was_trained_on_these_people(report, tmp_path, seen):
    labelled_run(tmp_path, protocol="external")
    write_json(tmp_path / "metrics.json", {**read_json(tmp_path / "metrics.json"), "n_subjects_in_training": seen})
    shown = report(tmp_path, performance.roc)
    assert ("5 of them, so this is no independent test" in shown.top) == bool(seen)
    assert ("cannot be recognised" in shown.top) != bool(seen)
    assert ("training set held recordings of" in shown.methods) == bool(seen)
    assert "ROC curve" in shown.text and "had not seen" not in shown.text


def test_the_cohort_is_described_with_those_left_out(report, folder):
    text, cohort = report(folder).text, read_csv(folder / "cohort.csv").query("used")
    women = cohort[cohort["sex"] == "female"].groupby("target").size()
    assert "24 of 25 recordings were used, from 24 people" in text and "<i>flat</i>" in text
    assert f"Women {women[0]} of 12 {women[1]} of 12" in text


def test_published_figures_stand_beside_measured_ones_only_for_their_cohort_and_target(report, folder):
    figures = [
        {"label": "Same cohort", "level": "subject", "metric": "auroc", "value": 0.987, "dataset": "synthetic"},
        {"label": "Other cohort", "level": "subject", "metric": "auroc", "value": 0.5},
        {
            "label": "Other target",
            "level": "subject",
            "metric": None,
            "value": 1,
            "dataset": "synthetic",
            "target": "x",
        },
    ]
    write_folder(folder, "train", {**config_of(), "published": {"paper": "A", "dataset": "mumtaz", "figures": figures}})
    text = report(folder).text.split("Configuration and versions")[0]
    assert f"Same cohort People 0.987 {read_json(folder / 'metrics.json')['subject']['auroc']['value']:.2f}" in text
    assert "Other cohort" not in text and "Other target" not in text


@pytest.mark.parametrize("dataset", ["cavanagh", "synthetic"])
@pytest.mark.parametrize(("experiment", "figures"), [("kabbara2022", 3), ("trambaiolli2020", 2), ("nassehi", 0)])
def test_each_papers_figures_are_shown_on_its_own_cohort_alone(folder, experiment, figures, dataset):
    write_folder(folder, "train", config_of(f"experiment={experiment}", f"dataset={dataset}"))
    rows = [row for table in list(result_tables(read_run(folder)))[1:] for row in table.rows]
    assert len(rows) == (figures if dataset == "cavanagh" else 0)


def test_each_cpm_network_stands_beside_its_published_figure(report, folder):
    networks = {"network": ["negative", "negative", "positive"], "group": ["mdd", "all", "all"]}
    write_findings(folder, {"cpm_networks": pd.DataFrame({**networks, "pearson": [0.11, 0.22, 0.33]})})
    text = report(write_folder(folder, "train", config_of("experiment=kabbara2022", "dataset=cavanagh"))).text
    assert "negative network, alpha band People 0.61 0.22" in text
    assert "positive network, alpha band People 0.42 0.33" in text


@pytest.mark.parametrize(
    ("words", "phrase", "said"),
    [
        (["model=pmswc_forest"], "were tuned", False),
        (["model=pmswc_forest", "model.min_leaf=[1,3]"], "were tuned", True),
        (["model=bandpower"], "were tuned", True),
        (["model.log=windows"], "log-transformed window by window", True),
        (["model.log=true"], "window by window", False),
        (["experiment=li2024"], "log-transformed", False),
        (["model=nca_knn"], "eyes-closed or eyes-open", False),
        (["experiment=nassehi"], "eyes-closed or eyes-open", True),
    ],
)
def test_the_methods_name_only_the_choices_that_were_made(report, folder, words, phrase, said):
    assert (phrase in report(write_folder(folder, "train", config_of(*words))).methods) == said


def test_the_methods_name_cpms_own_permutation_test(report, folder):
    write_findings(folder, model_findings(read_csv(folder / "predictions.csv")))
    assert "99 permutations of the connectomes" in report(folder).methods


def test_the_methods_follow_the_configuration(report, folder):
    words = ["preprocess.asr_cutoff=null", "preprocess.high_hz=45", "features.fusion=plv", "protocol.folds=7", "seed=3"]
    about = [{"name": "mine", "citation": "Its own paper.", "licence": "CC0", "simulated": False}]
    before = report(folder).methods
    after = report(write_folder(folder, "train", config_of(*words), {"about": about})).methods
    assert all(phrase in before and phrase not in after for phrase in ("subspace", "synchrosqueezed", "simulated"))
    assert all(phrase in after for phrase in ("0.5-45 Hz", "7-fold", "seed 3", "'mine' [1]", "P-MSWC [2]"))
    assert after.index("Its own paper.") < after.index("doi:10.1007/s11571-023-10041-5")


@pytest.mark.parametrize("model", sorted(path.stem for path in CONF_DIR.glob("model/*.yaml")))
def test_every_model_is_described_in_words(report, folder, model):
    methods = report(write_folder(folder, "train", config_of(f"model={model}"))).methods
    assert "The model was" in methods and "mddnet's '" not in methods and "configuration below" not in methods


@pytest.mark.parametrize(("bag", "words"), [(1, "single windows"), (5, "means of 5"), ("null", "mean window")])
def test_the_methods_say_what_the_network_was_shown(report, folder, bag, words):
    assert words in report(write_folder(folder, "train", config_of(f"model.bag={bag}"))).methods


def test_unknown_findings_become_tables(report, folder):
    write_findings(folder, {"something_new": pd.DataFrame({"what": ["<u>x"] * 70, "value": 0.125})})
    text = report(folder).text
    assert "Something new What Value <u>x 0.125" in text and "The first 60 of 70 rows" in text


def test_without_nilearn_the_page_names_the_install_command(report, folder, monkeypatch):
    write_findings(folder, model_findings(read_csv(folder / "predictions.csv")))
    monkeypatch.setattr(settings, "find_spec", lambda module: None)
    assert "pip install '.[brain]'" in report(folder, cpm.glass_brain).text


def test_a_figure_that_fails_is_named_and_the_rest_are_kept(report, folder):
    write_findings(folder, {"cpm_edges": pd.DataFrame({"other": [1]})})
    shown = report(folder, cpm.circle, performance.confusion)
    assert "'circle' could not be drawn" in shown.text and "img" in shown.tags


def test_runs_on_other_folds_are_not_shown_as_paired(report, tmp_path):
    paired, unpaired = report(comparison_run(tmp_path)).text.split("Paired differences")[1].split("cannot be paired")
    assert HOSTILE[1] in paired and HOSTILE[2] not in paired and f"{HOSTILE[2]} other folds" in unpaired
    assert "on the 23 people" in paired


def test_a_missing_or_damaged_folder_gets_a_clear_error(folder, tmp_path):
    with pytest.raises(UserError, match=r"has no run\.json"):
        write_report(tmp_path)
    (folder / "metrics.json").write_text("{")
    with pytest.raises(UserError, match=r"metrics\.json is damaged"):
        write_report(folder)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["classification", "regression"])
def test_a_whole_report_is_drawn_without_torch(tmp_path, task):
    labelled_run(tmp_path, task, audit="full")
    write_findings(tmp_path, model_findings(read_csv(tmp_path / "predictions.csv")))
    code = "import sys, mddnet.report; mddnet.report.write_report(sys.argv[1]); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    shown = Page(tmp_path / "report.html")
    assert "could not be drawn" not in shown.text
    assert len(shown.links) - 1 == len(list(tmp_path.glob("figures/*.pdf"))) >= 17
