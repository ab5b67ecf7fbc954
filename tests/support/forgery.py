"""A saved model that its sender has changed."""

import json
import math

from mddnet.storage import digest, file_digest, read_json


def forge(folder, change):
    """Change model.json as a sender could, with checksums that match."""
    content = read_json(folder / "model.json")
    stored_format, _ = content.pop("format"), content.pop("checksum")
    change(content)
    content["files"] = {name: file_digest(folder / name) for name in content["files"]}
    (folder / "model.json").write_text(json.dumps({"format": stored_format, "checksum": digest(content), **content}))


def nudged(value, direction=1):
    """Every float in it with other last bits, as another processor might have computed it."""
    if isinstance(value, dict):
        return {key: nudged(item, direction) for key, item in value.items()}
    if isinstance(value, list):
        return [nudged(item, direction) for item in value]
    return float(value + 3 * direction * math.ulp(value)) if isinstance(value, float) else value
