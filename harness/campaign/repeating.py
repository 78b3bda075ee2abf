"""Run a published request again: the same cells, at the same SNRs."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from ..errors import InputError
from ..registry.registry import Registry
from ..store.records import BASELINE, Cell
from .named_files import replace_paths
from .published import CASE_FIELDS, CellName, Published
from .request import Levels, Request
from .runner import Campaign
from .sweeps import Sweep

MOST_FRAMES = 50_000
"""A cell gets its published frames up to this many, unless a number is given."""


class Repetition:
    """A campaign that holds just the published cells of some schedulers and of the baseline.

    `moved` has the present path of each file that the request and the published rows name.
    """

    def __init__(
        self,
        published: Published,
        request: Request,
        registry: Registry,
        *,
        moved: Mapping[str, str],
        schedulers: Collection[str],
        frames: int | None,
    ) -> None:
        self.published = published
        self._typed = {now: typed for typed, now in moved.items()}
        decoders = list(dict.fromkeys(row["decoder"] for row in published.rows))
        # What --all and plugin files stand for can change, so the rows say what was run.
        request = replace(
            request,
            everything=False,
            schedulers=published.schedulers,
            extra_decoders=decoders,
            metrics=(),
            names={},
            errors=None,
            dynamic_frames=1 if frames else request.dynamic_frames,
            seed=published.rows[0]["seed"] + published.settings.fresh_frames,
        )
        self.campaign = Campaign(Request(**replace_paths(vars(request), moved)), registry)
        baseline = replace_paths(self.campaign.terms.baseline.get("scheduler", BASELINE), self._typed)
        self.names = [name for name in published.named_rows if name.scheduler in (*schedulers, baseline)]
        """The published cells that are to be compared."""
        unplaced = set(self.names)
        for sweep in self.campaign.sweeps:
            if sweep.needs_edge:
                self._place_as_published(sweep)
            self._keep_published(sweep, unplaced, frames)
        self.campaign.sweeps = [sweep for sweep in self.campaign.sweeps if sweep.groups]
        if not self.campaign.sweeps:
            raise InputError("the run no longer has any of the published cases")

    def name_of(self, cell: Cell) -> CellName:
        row = {name: getattr(cell, name) for name in ("label", "scheduler", *CASE_FIELDS)}
        return self.published.name_of({name: replace_paths(v, self._typed) for name, v in row.items()})

    def _place_as_published(self, sweep: Sweep) -> None:
        """Place the SNRs that a simulation chose, since other frames would choose others."""
        label = replace_paths(sweep.case.label, self._typed)
        rows = [row for row in self.published.rows if row["label"] == label]
        sweep.levels = Levels("listed", in_ebn0=sweep.levels.in_ebn0)
        for snr_db, design_snr_db in dict.fromkeys((row["snr_db"], row["design_snr_db"]) for row in rows):
            sweep.edge_db = design_snr_db or 0.0  # It now serves only as the design SNR.
            sweep.place(snr_db)

    def _keep_published(self, sweep: Sweep, unplaced: set[CellName], frames: int | None) -> None:
        """Leave the sweep only the cells that are in `unplaced`, and take those out of it."""
        for group in sweep.groups:
            named = {self.name_of(pending.cell): pending for pending in group.pending_cells}
            names = [name for name in named if name in unplaced]
            unplaced.difference_update(names)
            most = max((self.published.named_rows[name]["frames"] for name in names), default=0)
            group.pending_cells = [named[name] for name in names]
            group.frames = group.first_frames = frames or min(most, MOST_FRAMES)
        sweep.groups = [group for group in sweep.groups if group.pending_cells]
