"""The hash in kernels' names tells apart all that compiles differently, and nothing else."""

import functools

import numba
import pytest

from harness.digest import digest
from harness.fingerprint import code_fingerprint
from harness.fingerprint.imported import callable_fingerprint
from harness.simd.compiler import rebind

HEAD = """
import collections, dataclasses, enum, functools, math, numba, numpy as np, harness
from numba.extending import overload, register_jitable
def soft(x): return x
def hard(x): return -x
def rule(x): return soft(x) + hard(x) + X.a(x)
"""


def defined(text):
    scope = {"__name__": "notebook"}
    exec(HEAD + text, scope)
    return scope["rule"]


@pytest.mark.parametrize(
    ("template", "one", "other"),
    [
        ("X = {}", "soft", "hard"),
        ("X = {}", "((1, 2), (3,))", "((1,), (2, 3))"),
        ("def X(): return {}", "((1, 2), (3,))", "((1,), (2, 3))"),
        ("X = {}", "(1, 2)", "[1, 2]"),
        ("X = {}", "()", "((),)"),
        ("X = numba.{}", "float32", "float64"),
        ("X = numba.float32[{}]", ":", "::1"),
        ("X = np.{}", "float32", "float64"),
        ("X = np.{}(0.5)", "float32", "float64"),
        ("X = np.zeros(2, [('{}', 'f4')])", "a", "b"),
        ("X = {}", "math", "np"),
        ("X = {}.sqrt", "math", "np"),
        ("X = range({})", "2", "3"),
        ("class X(enum.IntEnum): a = {}", "1", "2"),
        ("class E(enum.Enum): a, b = 1, 2\nX = E.{}", "a", "b"),
        ("X = collections.namedtuple('X', '{}')(1, 2)", "a b", "b a"),
        ("def X({}): return 0", "a, b", "b, a"),
        ("X = numba.njit(soft, fastmath={})", "True", "False"),
        ("X = numba.njit(soft, error_model='{}')", "numpy", "python"),
        ("X = numba.njit(soft, locals=dict(x=numba.{}))", "float32", "float64"),
        ("X = numba.njit('{}(f8)')(soft)", "f4", "f8"),
        ("X = numba.vectorize({})", "soft", "hard"),
        ("@register_jitable(fastmath={})\ndef X(x): pass", "True", "False"),
        ("def X(x): pass\noverload(X)(lambda x: lambda x: {})", "1", "2"),
        (
            "@numba.experimental.jitclass([])\nclass X:\n def __init__(s): pass\n def a(s): return {}",
            "1",
            "2",
        ),
        ("X = functools.cache({})", "soft", "hard"),
        ("class X: a = {}", "1", "2"),
        ("@dataclasses.dataclass\nclass C: a: int\nX = C({})", "1", "2"),
        ("class C:\n def a(self): return {}\nX = C().a", "1", "2"),
        ("X = harness.Schedule.periodic([{}])", "1", "2"),
        ("X = [{}]; X.append(X)", "1", "2"),
    ],
)
def test_an_edit_changes_a_kernels_name(template, one, other):
    first, again, edited = (rebind(defined(template.format(v))).__qualname__ for v in (one, one, other))
    assert first == again != edited


def test_using_a_function_does_not_change_its_hash():
    rule = defined("X = numba.njit(soft), harness.Schedule.periodic([0])")
    before, (helper, schedule) = code_fingerprint(rule), rule.__globals__["X"]
    assert (helper(1), len(schedule.digest)) == (1, 32)
    assert code_fingerprint(rule) == before


def test_a_name_covers_what_was_bound_beneath_it():
    rule = defined("")
    names = {rebind(rule, X=numba.njit(rebind(rule, X=value))).__qualname__ for value in (1, 2, 1)}
    assert len(names) == 2


def test_a_partial_keeps_its_released_key_where_source_covers_its_values():
    def key(order, in_source):
        return callable_fingerprint(functools.partial(defined, order=order), in_source=in_source)

    released = digest(callable_fingerprint(defined, in_source=True), digest("order", 1, 2, None))
    assert key(((1, 2), (None,)), True) == released
    assert key(((1, 2), (3,)), False) != key(((1,), (2, 3)), False)
