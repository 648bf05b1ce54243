"""What each release leaves behind, in a folder named for its version. `freeze` writes it."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
DOCUMENT, DATABASE, REPLIES = "openapi.json", "database.sql", "replies.json"
RELEASES = sorted(path.parent.name for path in FOLDER.glob(f"*/{DOCUMENT}"))


def frozen(release, name):
    text = (FOLDER / release / name).read_text(encoding="utf-8")
    return json.loads(text) if name.endswith(".json") else text
