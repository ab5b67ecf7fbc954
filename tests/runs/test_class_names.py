"""Cohorts that are not about depression. The signals are simulated."""

import re

import pytest
from matplotlib.text import Text

import mddnet
from mddnet import UserError
from mddnet.report.figures import FIGURES
from mddnet.report.files import read_run
from mddnet.report.methods import methods
from tests.support.cohorts import load
from tests.support.studies import evaluate, train
from tests.support.tables import QUICK, lab_folder, rewrite_table


def relabel(lab, case, control, column="diagnosis", scale=False):
    def change(table):
        groups = table.pop("diagnosis").map({"MDD": case, "HC": control})
        return table.assign(**{column: groups}).drop(columns=[] if scale else "bdi")

    rewrite_table(lab, change)
    return lab


@pytest.mark.parametrize(
    ("cells", "words", "names"),
    [
        (("depressed", "HC"), [], ("MDD", "control")),
        (("AD", "healthy"), ["labels.case=[ad]"], ("AD", "control")),
        (("AD", "HC"), ["labels.mdd=[AD]"], ("AD", "control")),
        (("AD", "FTD"), ["labels.case=[AD]", "labels.control=[FTD]"], ("AD", "FTD")),
        (("patient", "control"), [], ("patient", "control")),
        (("Responder", "Non-responder"), [], ("Responder", "Non-responder")),
        (("yes", "no", "responder"), ["columns.diagnosis=responder"], ("responder", "non-responder")),
        ((1, 0, "Is remitted", True), ["columns.diagnosis=is_remitted"], ("remitted", "non-remitted")),
        ((2, 1, "arm"), ["columns.diagnosis=arm", "labels.case=2", "labels.control=1"], ("arm = 2", "arm = 1")),
        ((1, 0, "depressed"), [], ("MDD", "control")),
        ((1, 0, "group", True), [], ("MDD", "control")),
        ((1, 0, "group"), [], ("case", "control")),
        ((2, 1), ["labels.mdd=2", "labels.control=1"], ("MDD", "control")),
        ((2, 1, "group", True), ["labels.case=2", "labels.control=1"], ("case", "control")),
    ],
)
def test_classes_take_their_names_from_the_table(tmp_path, cells, words, names):
    original = load("table", lab_folder(tmp_path / "lab"))
    cohort = load("table", relabel(tmp_path / "lab", *cells), *(f"dataset.{word}" for word in words))
    assert (cohort.classes.case, cohort.classes.control) == names
    assert [one.diagnosis for one in cohort.recordings] == [one.diagnosis for one in original.recordings]


def test_depression_is_not_pooled_with_the_named_cases_unasked(tmp_path):
    lab = lab_folder(tmp_path / "lab")
    rewrite_table(lab, lambda table: table.assign(diagnosis=["AD", "MDD", "HC", "HC"] * 2))
    with pytest.raises(UserError, match="'MDD', and it is not clear"):
        load("table", lab, "dataset.labels.case=[AD]")
    assert load("table", lab, "dataset.labels.case=[AD,MDD]").classes.case == "AD or MDD"


def test_pooled_datasets_keep_their_words(tmp_path):
    lab = relabel(lab_folder(tmp_path / "table"), "AD", "HC")
    words = (
        "dataset.members=[table,synthetic]",
        "dataset.table.labels.case=[AD]",
        f"dataset.synthetic.root={tmp_path}",
    )
    cohort = load("combined", lab.parent, *words, "dataset.synthetic.people=2", "dataset.synthetic.seconds=5")
    assert cohort.classes.case == "AD or MDD"


def all_words(run):
    """Of the page and of every figure."""
    files = read_run(run.path)
    charts = filter(None, (draw(files) for draw in FIGURES))
    page = re.sub(r"base64,[^\"]*", "", run.report.read_text(encoding="utf-8"))
    return " ".join([page, *(text.get_text() for chart in charts for text in chart.figure.findobj(Text))])


def test_no_console_report_or_figure_of_another_disorder_says_mdd(tmp_path, capsys):
    lab = relabel(lab_folder(tmp_path / "lab"), "AD", "HC")
    cohort = ("dataset=table", f"dataset.root={lab}", "dataset.labels.case=[AD]")
    run = mddnet.train(*cohort, *QUICK[1:], "trainer.max_epochs=1", "workers=1", f"output_dir={tmp_path / 'run'}")
    scored = mddnet.evaluate(f"run={run.path}", f"recordings={lab}", "workers=1", f"output_dir={tmp_path / 'scored'}")
    said, shown = capsys.readouterr().out, all_words(run) + all_words(scored)
    assert "(4 AD, 4 controls)" in said and "probability of AD" in said
    assert all(words in shown for words in ("Telling AD from controls", "4 in the AD group", "Mean, AD"))
    assert not re.search(r"\bmdd\b|depress", (said + shown).replace(str(tmp_path), ""), re.IGNORECASE)
    other = evaluate(
        tmp_path / "other", f"run={run.path}", "dataset=table", f"dataset.root={lab_folder(tmp_path / 'b')}"
    )
    assert "learnt to tell AD from controls, and is scored here on telling MDD from controls" in capsys.readouterr().out
    assert read_run(other.path).probability == "probability of AD"


def test_the_methods_say_eyes_closed_only_when_that_is_known(tmp_path):
    lab = lab_folder(tmp_path / "lab")
    words = ("dataset=table", f"dataset.root={lab}", *QUICK, "refit=false")
    known = train(tmp_path / "known", *words, "dataset.condition=both")
    assert "analysed eyes-closed resting EEG" in methods(read_run(known.path))[0]
    unknown = train(tmp_path / "unknown", *words, "dataset.columns.condition=none")
    assert "analysed resting EEG" in methods(read_run(unknown.path))[0]
