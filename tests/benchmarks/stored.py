"""The scores in docs/scores, from which the manual's charts are drawn."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "docs" / "scores"


def save(name, records):
    """Rewrite NAME.json, with one record on each line so that a change shows in a diff."""

    def rounded(record):
        return {key: x if isinstance(x, str | int) else round(float(x), 3) for key, x in record.items()}

    lines = ",\n".join(json.dumps(rounded(record)) for record in records)
    (FOLDER / f"{name}.json").write_text(f"[\n{lines}\n]\n", encoding="utf-8")
    print(f"wrote docs/scores/{name}.json")
