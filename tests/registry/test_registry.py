"""Plugins that work: as files, as objects and through entry points."""

import functools
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import harness
from harness import Schedule, hookimpl
from harness.campaign.request import Request, bind_metrics
from harness.campaign.sweeps import make_sweeps
from harness.registry.registry import Registry, installed, with_plugins

EXAMPLE = Path(__file__).parents[2] / "docs" / "example-plugin" / "ldpc_example"
FILES = sorted(EXAMPLE.glob("[a-z]*.py"))
compare = functools.partial(harness.compare, snr_db=4, frames=200, workers=1)
HOOK = "\nfrom harness import *\n@hookimpl\ndef register_schedulers(): return {'mine': mine}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a module an installed plugin, as pip would."""

    def install(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[ldpc_harness]\nplugin = {name}\n")
        monkeypatch.syspath_prepend(tmp_path)
        names.append(name)
        installed.cache_clear()

    names = []
    yield install
    installed.cache_clear()
    for name in names:
        sys.modules.pop(name, None)


def test_installed_plugins_join_run_all_and_a_broken_one_stops_no_other(install, cli):
    install("a_broken", "import no_such_module")
    install("a_thief", "mine = print" + HOOK.replace("'mine'", "'lbp'"))
    for file in FILES:
        install(f"example_{file.stem}", file.read_text())
    status, out, err = cli("list", "--format", "json")
    origins = {row["name"]: row["origin"] for row in json.loads(out)}
    assert status == 1
    assert "plugin a_broken (a_broken): ModuleNotFoundError" in err
    assert "plugin a_thief (a_thief): the scheduler name 'lbp' is already taken by ldpc-harness" in err
    assert (origins["lbp"], origins["array"]) == ("ldpc-harness", "example_codes (example_codes)")

    everything = Request(everything=True)
    schedulers = [
        pending.cell.scheduler for pending in make_sweeps(everything, installed())[0].groups[0].pending_cells
    ]
    assert "heaviest-first" in schedulers
    assert "file" not in schedulers
    assert {"late", "most-visits", "error-probability"} <= bind_metrics(everything, installed()).keys()


def test_the_file_of_an_installed_plugin_is_no_clash_but_another_is(install, tmp_path):
    install("own", "mine = print" + HOOK)
    for plugin in tmp_path / "own.py", __import__("own"):
        registry = with_plugins([plugin])
        assert (registry.faults, [entry.name for entry in registry.given]) == ([], ["mine"])
    (tmp_path / "other.py").write_text("mine = repr" + HOOK)
    assert "already taken by own" in with_plugins([tmp_path / "other.py"]).faults[0][1]


def test_the_examples_metrics_and_search():
    metrics = ["late:iterations=0", "late:iterations=5", "most-visits", "error-probability"]
    schedulers = ["heaviest-first", "ssbp:metric=error-probability,start=heaviest-first,level=layers"]
    table = compare("nr:k=40,n=100", schedulers, metrics=metrics, plugins=FILES)
    assert table[metrics[:3]].to_numpy().tolist() == [[1, 0, 5]] * 2
    assert 0 < table["error-probability"][1] < table["error-probability"][0]


@pytest.mark.slow
def test_the_examples_rule_on_its_code_equals_the_built_in_min_sum():
    table = compare("array:p=7", "lbp", decoders=["textbook-min-sum", "min-sum:scale=0.75"], plugins=FILES)
    assert list(table["k"]) == [7 * 7 - (3 * 7 - 2)] * 2
    assert table["nmp"][0] == table["nmp"][1]
    assert table["bit_errors"][0] == table["bit_errors"][1] > 0


def test_an_edit_to_a_plugin_or_to_a_module_beside_it_changes_its_key(cli):
    def key(plugin, helper, text="mine"):
        Path("plugin.py").write_text(f"import beside\ndef mine(p, *, a=1): {plugin}{HOOK}")
        Path("beside.py").write_text(helper)
        sys.modules.pop("beside", None)
        return with_plugins(["plugin.py"]).bind("scheduler", text).key

    assert key("pass", "x = 1") == key("pass", "x = 1", " mine: a = 1")
    assert (
        len({key("pass", "x = 1"), key("...", "x = 1"), key("pass", "x = 22"), key("pass", "", "mine:a=2")})
        == 4
    )


def test_a_function_redefined_in_a_notebook_changes_its_key():
    def key(source):
        scope = {"__name__": "__main__"}
        exec(source, scope)
        plugin = SimpleNamespace(register_schedulers=hookimpl(lambda: {"mine": scope["mine"]}))
        return Registry(objects=[plugin]).bind("scheduler", "mine").key

    sources = "N = 1\ndef mine(p): return N", "N = 2\ndef mine(p): return N", "N = 1\ndef mine(p): return -N"
    assert len({key(source) for source in sources * 2}) == 3


def test_partials_and_callable_objects_register_like_functions():
    def first(problem, *, count=1):
        """The first checks."""
        return Schedule.periodic(range(count))

    class Last:
        """The last check."""

        def __call__(self, problem, *, back: "int" = 1):
            return Schedule.periodic([problem.code.checks - back])

    table = {"two": functools.partial(first, count=2), "last": Last()}
    plugins = [SimpleNamespace(register_schedulers=hookimpl(lambda: table))]
    assert [entry.description for entry in with_plugins(plugins).given] == [
        "The first checks.",
        "The last check.",
    ]
    design = functools.partial(harness.design, "nr:k=40,n=100", snr_db=0, plugins=plugins)
    assert (design("two").steps, design("last:back=2").steps) == ([[0], [1]], [[75]])


def test_a_code_family_with_a_path_reads_files_with_its_suffix(cli):
    def rows(*, path: Path):
        return harness.Code.from_checks(json.loads(harness.read_text(path)), columns=4)

    Path("my.ROWS").write_text("[[0, 1], [1, 2, 3]]")
    plugin = SimpleNamespace(register_codes=hookimpl(lambda: {"rows": rows}))
    assert harness.load_code("my.ROWS", plugins=[plugin]).check_degrees.tolist() == [2, 3]
