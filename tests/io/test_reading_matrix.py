import numpy as np
import pandas as pd
import pytest

from mddnet.cohort.survey import duplicate_groups, survey
from mddnet.errors import RecordingError
from mddnet.io.recordings import read_matrix
from mddnet.io.source import Source
from tests.support.formats import write_mat

# Not symmetric, so that a transposed read shows.
MATRIX = np.random.default_rng(0).random((9, 9))
NAMES = [f"left, region {n}" for n in range(9)]
NAMED = pd.DataFrame(MATRIX, NAMES, NAMES)
ATLAS_IDS = [1001, 1002, 1003, 1005, 2001, 2002, 2003, 2005, 17]
WRITERS = {
    "a.npy": lambda path: np.save(path, MATRIX.astype(np.float32)),
    "a.MAT": lambda path: write_mat(path, {"plv": MATRIX, "n": 9.0, "order": np.arange(9.0)}),
    "v73.mat": lambda path: write_mat(path, {"plv": MATRIX}, v73=True),
    "bare.csv": lambda path: np.savetxt(path, MATRIX, "%.5f", ","),
    "spaces.txt": lambda path: np.savetxt(path, MATRIX, header="plv"),
    "named.csv": lambda path: NAMED.to_csv(path, encoding="utf-8-sig"),
    "header.csv": lambda path: NAMED.to_csv(path, index=False),
    "index.csv": lambda path: NAMED.to_csv(path, header=False),
    "r.csv": lambda path: NAMED.to_csv(path, index_label=False),
    "counted.csv": lambda path: pd.DataFrame(MATRIX).to_csv(path),
    "counted_header.csv": lambda path: pd.DataFrame(MATRIX).to_csv(path, index=False),
    "atlas_ids.csv": lambda path: pd.DataFrame(MATRIX, ATLAS_IDS, ATLAS_IDS).to_csv(path),
    "german.csv": lambda path: NAMED.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
}


def read(path):
    return read_matrix(Source(path, kind="matrix"))


@pytest.mark.parametrize("name", WRITERS)
def test_each_form_gives_the_matrix(tmp_path, name):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(read(tmp_path / name), MATRIX, atol=1e-5)


@pytest.mark.parametrize("diagonal", ["", "NaN", "Inf", "0"])
def test_the_diagonal_may_be_empty(tmp_path, diagonal):
    (tmp_path / "a.csv").write_text(f"{diagonal},1,3\n1,{diagonal},5\n3,5,{diagonal}\n")
    assert read(tmp_path / "a.csv").tolist() == [[0, 1, 3], [1, 0, 5], [3, 5, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MATRIX[:, :4], r"shape is \(9, 4\)"),
        (np.where(np.eye(9, k=2), np.nan, MATRIX), "row 1, column 3"),
        (MATRIX * 1j, "real numbers"),
        (MATRIX.astype(object), "Python objects"),
        (np.zeros((2001, 2001), bool), "limit is 2,000"),
    ],
)
def test_what_is_no_connectome_is_refused(tmp_path, content, cause):
    np.save(tmp_path / "a.npy", content)
    with pytest.raises(RecordingError, match=cause):
        read(tmp_path / "a.npy")


def test_two_matrices_in_a_file_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="2 square matrices"):
        read(write_mat(tmp_path / "a.mat", {"alpha": MATRIX, "beta": MATRIX}))


def test_a_matrix_is_recognised_in_another_format_but_not_in_a_similar_one(tmp_path):
    names = ["a.npy", "bare.csv", "a.MAT"]
    for name in names:
        WRITERS[name](tmp_path / name)
    others = {"noisy.npy": MATRIX + np.random.default_rng(1).normal(0, 0.002, (9, 9)), "scaled.npy": 1.01 * MATRIX}
    for name, matrix in others.items():
        np.save(tmp_path / name, matrix)
    surveys = [survey(Source(tmp_path / name, kind="matrix")) for name in [*names, *others]]
    assert duplicate_groups([one.fingerprint for one in surveys]) == [[0, 1, 2]]


@pytest.mark.parametrize("diagonal", ["", "0"])
def test_counts_in_the_first_row_are_not_taken_for_atlas_ids(tmp_path, diagonal):
    (tmp_path / "a.csv").write_text("x,12,40,7\n12,x,3,9\n40,3,x,5\n7,9,5,x\n".replace("x", diagonal))
    assert read(tmp_path / "a.csv")[0].tolist() == [0, 12, 40, 7]
