import numpy as np

from harness import Channel, hookimpl


def impulsive(*, share: float = 0.01, power: float = 10.0) -> Channel:
    """Gaussian noise that is `power` times as strong on a `share` of the symbols."""

    def apply(symbols, n0, rng):
        noise = rng.normal(size=symbols.shape) + 1j * rng.normal(size=symbols.shape)
        return symbols + noise * np.sqrt(n0 / 2 * np.where(rng.random(symbols.shape) < share, power, 1))

    return Channel(apply=apply)


@hookimpl
def register_channels():
    return {"impulsive": impulsive}
