from mddnet.storage import read_json
from tests.support.studies import TINY, train


def test_a_new_reader_reuses_no_cache_entry_but_knows_the_same_recordings(tmp_path, monkeypatch):
    def entries():
        return [len(list((tmp_path / "cache" / part).glob("*.json"))) for part in ("surveys", "clean", "features")]

    words = (*TINY, "model=dummy", "refit=false", f"cache_dir={tmp_path / 'cache'}")
    runs = [train(tmp_path / "before", *words)]
    assert entries() == [8, 8, 8]
    for module in ("screening", "extraction"):
        monkeypatch.setattr(f"mddnet.cohort.{module}.READER_VERSION", "next")
    runs.append(train(tmp_path / "after", *words))
    assert entries() == [16, 16, 16]
    assert len({read_json(run.path / "run.json")["recordings"] for run in runs}) == 1
