"""The hooks that a plugin can implement. Each returns a mapping from name to callable.

A callable's keyword-only parameters are its options, and its docstring's first line describes it.

A name is any printable text without a colon, and the first plugin to register it keeps it. A hook may
return None, as when a library that it needs is missing. What a callable prints goes to standard error.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pluggy

PROJECT = "ldpc_harness"
hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)

Registrations: TypeAlias = Mapping[str, Callable[..., Any]] | None


@_hookspec
def register_schedulers() -> Registrations:
    """Callables that take a Problem and return a Schedule or a DynamicSchedule."""


@_hookspec
def register_metrics() -> Registrations:
    """Callables that return a FrameMetric, a ScheduleMetric or a DensityMetric."""


@_hookspec
def register_decoders() -> Registrations:
    """Callables that return a Decoder."""


@_hookspec
def register_codes() -> Registrations:
    """Callables that return a Code. One with a `path` option reads the files with its name as suffix."""


@_hookspec
def register_suites() -> Registrations:
    """Callables that return the path of a suite file, or a dict with the keys of one."""


@_hookspec
def register_channels() -> Registrations:
    """Callables that return a Channel."""


@_hookspec
def register_receivers() -> Registrations:
    """Callables that return a Receiver."""
