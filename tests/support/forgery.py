"""A saved model that its sender has changed."""

import json

from mddnet.storage import digest, file_digest, read_json


def forge(folder, change):
    """Change model.json as a sender could, with checksums that match."""
    content = read_json(folder / "model.json")
    del content["checksum"], content["format"]
    change(content)
    content["files"] = {name: file_digest(folder / name) for name in content["files"]}
    (folder / "model.json").write_text(json.dumps({"format": 1, "checksum": digest(content), **content}))
