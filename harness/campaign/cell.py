"""One row of a comparison: code × SNR × scheduler × decoder."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from ..digest import digest
from ..model.schedule import Schedule
from .tally import Tally


@dataclass(kw_only=True, eq=False)
class Cell:
    """Holds all that tables and figures need, so a report needs no plugin and no matrix."""

    label: str
    code: str
    scheduler: str
    decoder: str
    snr_db: float
    ebn0_db: float
    iterations: int
    stop: str
    seed: int
    k: int
    n: int
    z: int
    checks: int
    edges: int
    code_key: str
    decoder_key: str
    design_key: str
    counts_key: str = ""
    is_baseline: bool = False
    is_dynamic: bool = False
    status: Literal["ok", "unfinished", "skipped", "failed"] = "unfinished"
    note: str = ""
    printed: dict[str, float] = field(default_factory=dict)
    """Published `nmp`, `bler` and `reduction`."""
    metrics: dict[str, float | None] = field(default_factory=dict)
    nmp_se: float | None = None
    curves: dict[str, tuple[list[float], list[float]]] = field(default_factory=dict)
    """`ae`, `gap`, `ber` and `bler` against NMP, for the cells of Figure 1."""
    schedule: Schedule | None = None
    batches: list[Tally] = field(default_factory=list)
    """In order, from the first frame."""

    @property
    def frames(self) -> int:
        return sum(batch.frames for batch in self.batches)

    @property
    def key(self) -> str:
        """Of the cell as it was spelled."""
        return digest(
            self.code, self.scheduler, self.decoder, self.snr_db, self.iterations, self.stop, self.seed
        )

    @property
    def contest(self) -> tuple[object, ...]:
        """Equal for the cells that differ only in their scheduler."""
        return (*self.sweep, self.snr_db)

    @property
    def sweep(self) -> tuple[object, ...]:
        """Equal for the cells that differ only in their scheduler and SNR."""
        return (
            self.label,
            self.code_key,
            self.decoder,
            self.decoder_key,
            self.iterations,
            self.stop,
            self.seed,
        )

    def description(self) -> dict[str, Any]:
        """The fields that are plain data."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("schedule", "batches")}
