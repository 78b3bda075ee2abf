"""What a scheduler is asked to solve."""

import dataclasses
from dataclasses import dataclass, field

from ..errors import NotApplicable
from ..model.metrics import Frames, Metric
from ..model.schedule import Schedule
from ..model.settings import Settings, whole_number
from .registry import Registry, installed


@dataclass(frozen=True)
class Problem(Settings):
    """A code at an SNR, with a budget of messages and a stop rule."""

    _registry: Registry | None = field(default=None, kw_only=True, repr=False, compare=False)

    def design(self, scheduler: str) -> Schedule:
        """Another scheduler's answer to this problem, by its name and options."""
        schedule = self._plugins.bind("scheduler", scheduler).design(dataclasses.replace(self))
        if not isinstance(schedule, Schedule):
            raise NotApplicable(f"{scheduler} is dynamic, so it gives no schedule to build on")
        return schedule

    def metric(self, name: str) -> Metric:
        """A registered metric, by its name and options."""
        return self._plugins.bind("metric", name).build()  # type: ignore[no-any-return]

    def simulate(self, *schedules: Schedule, frames: int, decoder: str = "sum-product") -> list[Frames]:
        """Decode the same fresh frames under each schedule. They come from `rng`, and judge nothing."""
        from ..simulation.frames import simulate

        rule = self._plugins.bind("decoder", decoder).build()
        return simulate(self, schedules, rule, whole_number("frames", frames, 1, 10**8))

    @property
    def _plugins(self) -> Registry:
        return self._registry or installed()
