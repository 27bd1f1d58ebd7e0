"""The counting page, as one file that needs nothing else."""

import base64
import hashlib
import json
from pathlib import Path
from string import Template

from timlab.counting.cards import Cards

_SCRIPTS = ("ledger.js", "checks.js", "sheet.js", "sync.js", "card.js", "main.js")


def counting_page(id: str, cards: Cards, *, is_served: bool) -> str:
    """Browsers keep values under `id`. A page that isn't served sends nothing anywhere."""
    script = "\n".join(map(_source, _SCRIPTS))
    data = json.dumps({"id": id, "is_served": is_served, **cards.model_dump()})
    return Template(_source("page.html")).substitute(
        style=_source("page.css"),
        data=data.replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def service_worker() -> str:
    return _source("worker.js")


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
