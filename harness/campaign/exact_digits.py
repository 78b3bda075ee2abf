"""The counters of a few frames under each fixed order and published schedule, which must never move."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import InputError
from ..files.text import read_text
from ..registry.registry import Registry
from .execution import execute
from .regression import Published, Verdict
from .request import Request
from .runner import Campaign
from .statistics import Row, grouped, summarise

FILE_NAME = "digits.json"
FRAMES = 2048


def schedule_file(folder: Path, row: Row) -> Path:
    return (
        folder / "schedules" / re.sub(r"\W+", "-", row["code"].replace("=", "")) / f"{row['scheduler']}.json"
    )


def count(published: Published, registry: Registry, schedulers: Sequence[str] = ()) -> dict[str, list[int]]:
    """Messages, block errors and bit errors. A search may take another path, so its file stands in for it."""
    rows = [row for row in published.rows if not row["dynamic"]]
    counted = {}
    for case in grouped(rows, lambda row: (row["code"], row["snr_db"])):
        names = {
            f"file:path={schedule_file(published.folder, row)}"
            if name in published.search_spread
            else name: name
            for row in case
            if (name := row["scheduler"]) in schedulers or not schedulers
        }
        settings = {key: case[0][key] for key in ("snr_db", "iterations", "stop", "seed")}
        request = Request(codes=[case[0]["code"]], schedulers=list(names), frames=FRAMES, **settings)
        execute(campaign := Campaign(request, registry), command="regress", out=None, workers=None)
        for row in summarise(campaign.cells):
            counters = round((row["nmp"] or 0) * FRAMES), row["block_errors"], row["bit_errors"]
            counted[f"{case[0]['label']}|{names[row['scheduler']]}"] = list(counters)
    return counted


def judge_digits(published: Published, registry: Registry, schedulers: Sequence[str]) -> Iterator[Verdict]:
    if not (path := published.folder / FILE_NAME).exists():
        return
    try:
        recorded = dict(json.loads(read_text(path)))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None
    for name, found in count(published, registry, schedulers).items():
        label, _, scheduler = name.rpartition("|")
        yield Verdict(
            label, scheduler, "exact digits", str(found), str(recorded.get(name)), found == recorded.get(name)
        )
