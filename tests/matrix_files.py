"""What the tests of matrix files share: random matrices, and ways to restyle or damage a file."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import harness

ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"


def dense(code):
    matrix = np.zeros((code.checks, code.columns), np.uint8)
    matrix[code.edge_checks, code.edge_columns] = 1
    return matrix


def load(content, name, options="", catch=False, family=None):
    """The code in a file with this content; with `catch`, an InputError is returned."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            spec = f"{family or path.suffix[1:]}:path={path}{options}"
            return harness.load_code(spec if options or family else path)
        except harness.InputError as error:
            if catch:
                return error
            raise


def read(content, options="", name="code", **how):
    return load(content, name, options, family="matrix", **how)


def short(value):
    """Archives hold the time, and a test's name must be the same in every process."""
    return "binary" if isinstance(value, bytes) else str(value)[:36]


@st.composite
def matrices(draw):
    """Wider than tall, with no empty check. Columns may be empty and checks redundant."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    checks = draw(st.integers(1, 9))
    columns = checks + draw(st.integers(1, 9))
    matrix = (rng.random((checks, columns)) < draw(st.sampled_from([0.1, 0.3, 0.6]))).astype(np.uint8)
    matrix[np.arange(checks), rng.integers(columns, size=checks)] = 1
    if draw(st.booleans()):
        matrix[-1] = matrix[0]
    return matrix


@st.composite
def base_matrices(draw):
    """Shifts and their Z."""
    support, z = draw(matrices()), draw(st.integers(1, 12))
    shifts = np.random.default_rng(draw(st.integers(0, 2**32))).integers(z, size=support.shape)
    return np.where(support, shifts, -1), z


@st.composite
def restyled(draw, text, encoding):
    """The same numbers, as another person or program would have saved them."""
    gap = draw(st.sampled_from([" ", "\t", "   ", ",", ", ", ";", *["\xa0"] * encoding.startswith("utf")]))
    spelling = draw(st.sampled_from(["{:d}", "{:03d}", "{:.1f}", "{:.18e}"]))
    start = draw(st.sampled_from(["", "  ", "\t"]))
    end = draw(st.sampled_from(["", " ", gap, " # 1 2", "\n", "\n \n% é 3"]))
    title = draw(st.sampled_from(["", "\n", "# 12 34\n", "// é\n\n"]))
    lines = [gap.join(spelling.format(int(word)) for word in line.split()) for line in text.splitlines()]
    text = title + "\n".join(start + line + end for line in lines) + draw(st.sampled_from(["", "\n", "\n\n"]))
    return text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"]))).encode(encoding)


@st.composite
def damaged(draw, text):
    """One word changed, lost or added, or one line lost or doubled."""
    lines = [line.split() for line in text.splitlines()]
    row = draw(st.sampled_from([i for i, line in enumerate(lines) if line]))
    place = draw(st.integers(0, len(lines[row]) - 1))
    word = draw(st.integers(-2, 20).map(str) | st.sampled_from(["x", "-", "1.5", "nan", "1e99", "9" * 18]))
    if draw(st.integers(0, 3)):
        lines[row][place : place + 1] = draw(st.sampled_from([[word], [], [word, lines[row][place]]]))
    else:
        lines[row : row + 1] = [lines[row]] * draw(st.sampled_from([0, 2]))
    return "\n".join(map(" ".join, lines))
