"""After an edit the new code runs under a new key, or the old code under a key of its own."""

import importlib
import os
import py_compile
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from harness import hookimpl
from harness.digest import digest
from harness.fingerprint import imported
from harness.fingerprint.sources import Sources
from harness.registry.registry import with_plugins

HOOK = "\nfrom harness import hookimpl\n@hookimpl\ndef register_schedulers(): return {{{!r}: mine}}\n"


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("aid", "deep", "own")]:
        del sys.modules[name]


def write(files, value=""):
    """An edit keeps the file's time and size, so Python would trust the .pyc file of the first version."""
    for name, text in files.items():
        is_new = not (path := Path(name)).exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("?", str(value)))
        os.utime(path, (1e9, 1e9))
        if is_new and path.suffix == ".py":
            py_compile.compile(name)


def answer_and_key(plugin):
    registry = with_plugins([plugin])
    assert registry.faults == []
    bound = registry.bind("scheduler", "mine")
    return bound.entry.function(None), bound.key


TOP, LAZY = "import aid\ndef mine(p): return aid.N", "def mine(p):\n import aid\n return aid.N"
DATA = "from importlib.resources import files\nN = int((files(__name__) / 'n.txt').read_text())"


@pytest.mark.parametrize(
    ("plugin", "files"),
    [
        (TOP, {"aid.py": "N = ?"}),
        (LAZY, {"aid.py": "N = ?"}),
        ("from aid import mine", {"aid.py": "def mine(p): return ?"}),
        (TOP, {"aid.py": "from deep import N", "deep.py": "N = ?"}),
        (TOP, {"aid/__init__.py": "from .part import N", "aid/part.py": "N = ?"}),
        (
            TOP,
            {
                "aid/__init__.py": "from aid.part import N",
                "aid/part.py": "from deep import N",
                "deep.py": "N = ?",
            },
        ),
        (TOP, {"aid/__init__.py": DATA, "aid/n.txt": "?"}),
        ("import aid.part\ndef mine(p): return aid.part.N", {"aid/part.py": "N = ?"}),
        ("import os, sys\nsys.path.append(os.path.abspath('lib'))\n" + TOP, {"lib/aid.py": "N = ?"}),
    ],
    ids=["plain", "lazy", "function", "indirect", "package", "beyond", "data", "namespace", "on sys.path"],
)
def test_an_edited_helper_is_reloaded(plugin, files):
    seen = []
    for value in 1, 2, 1:
        write({"plugin.py": plugin + HOOK.format("mine"), **files}, value)
        seen.append(answer_and_key("plugin.py"))
    assert [answer for answer, _ in seen] == [1, 2, 1]
    assert seen[0] == seen[2]
    assert seen[0][1] != seen[1][1]


def test_an_import_after_an_edit_gets_the_code_that_was_hashed():
    write({"plugin.py": LAZY + HOOK.format("mine"), "aid.py": "N = 3"})
    (entry,) = with_plugins(["plugin.py"]).given
    write({"aid.py": "N = 4"})
    assert entry.function(None) == 3


@pytest.mark.parametrize("source", [TOP, LAZY])
def test_helpers_of_the_same_name_do_not_meet(source):
    for name in "ab":
        write({f"{name}/plugin.py": source + HOOK.format(name), f"{name}/aid.py": "N = '?'"}, name)
    assert [entry.function(None) for entry in with_plugins(["a/plugin.py", "b/plugin.py"]).given] == [
        "a",
        "b",
    ]


def test_a_plugin_with_helpers_keeps_its_released_key():
    source = "import aid, deep\nmine = print" + HOOK.format("mine")
    write({"plugin.py": source, "aid/__init__.py": "import deep", "deep.py": "N = 1"})
    (entry,) = with_plugins(["plugin.py"]).given
    assert entry.plugin_fingerprint == digest(source.encode(), digest(b"import deep"), digest(b"N = 1"))


@pytest.mark.parametrize("is_used_first", [False, True])
@pytest.mark.filterwarnings("ignore:.*in memory")
def test_a_module_that_was_not_reloaded_never_takes_the_new_key(tmp_path, is_used_first):
    sys.path.insert(0, str(tmp_path))
    source = "from aid import N\ndef mine(p): return N" + HOOK.format("mine")
    Path("own.py").write_text(source)
    Path("aid.py").write_text("N = 1")
    module = importlib.import_module("own")
    old = [answer_and_key(module)] if is_used_first else []
    Path("aid.py").write_text("N = 22")
    old.append(answer_and_key(module))
    importlib.reload(sys.modules["aid"])
    with pytest.warns(UserWarning, match="own in memory may not be what is now on disk"):
        old.append(answer_and_key(module))
    answer, key = answer_and_key(importlib.reload(module))
    assert ({answer for answer, _ in old}, answer) == ({1}, 22)
    assert key not in {key for _, key in old}
    assert with_plugins([module]).given[0].plugin_fingerprint == digest(source.encode(), digest(b"N = 22"))


def test_a_module_from_an_outdated_pyc_file_is_noticed(tmp_path):
    sys.path.insert(0, str(tmp_path))
    for value in 1, 2:
        write({"own.py": "def mine(p): return ?" + HOOK.format("mine")}, value)
    with pytest.warns(UserWarning, match="own in memory"):
        assert answer_and_key(importlib.import_module("own"))[0] == 1


@pytest.mark.filterwarnings("error")
def test_a_module_installed_just_before_the_start_is_not_taken_for_edited(tmp_path, monkeypatch):
    sys.path.insert(0, str(tmp_path))
    source = "import os\nTOKEN = os.urandom(8)\nmine = repr" + HOOK.format("mine")  # No copy would match it.
    write({"own.py": source})
    monkeypatch.setattr(imported, "_STARTED", Path("own.py").stat().st_ctime + 0.2)
    (entry,) = with_plugins([importlib.import_module("own")]).given
    assert entry.plugin_fingerprint == Sources().of_module("own")


@pytest.mark.filterwarnings("error")
def test_our_own_modules_are_not_taken_for_edited_when_only_their_times_are_new(monkeypatch):
    importlib.import_module("harness_codes")
    monkeypatch.setattr(imported, "_STARTED", 0)
    sources = Sources()
    sources.of_module("harness_codes")
    assert imported.stale_fingerprint(sources, ["harness_codes"]) == ""


@pytest.mark.slow
def test_a_helper_with_numbas_own_cache_survives_an_edit_beside_it(cli_process):
    plugin = "import aid, deep\nprint(aid.one())\nmine = print" + HOOK.format("mine")
    Path("plugin.py").write_text(plugin)
    Path("aid.py").write_text(
        "import numba, numpy\n@numba.njit(cache=True)\ndef one(): return numpy.ones(1).sum()"
    )
    for value in "1", "2":
        Path("deep.py").write_text(value)
        status, _, err = cli_process("list", "--plugin", "plugin.py")
        assert (status, err) == (0, "1.0\n")


def test_a_hook_may_return_none():
    hooks = {
        "register_codes": hookimpl(lambda: None),
        "register_schedulers": hookimpl(lambda: {"mine": repr}),
    }
    assert answer_and_key(SimpleNamespace(**hooks))[0] == "None"
