import dataclasses
from pathlib import Path

import pytest

from harness import InputError, Receiver
from harness.registry.registry import installed

FORMAT_1 = Path(__file__).with_name("data") / "receiver1.toml"


def load(text):
    return installed().bind("receiver", str(text)).build()


def test_format_1_sets_every_argument():
    expected = {
        "decoder": "min-sum:offset=0.5,bits=8",
        "iterations": 8,
        "stop": "core-syndrome",
        "demapper": "exact",
        "table": FORMAT_1.with_name("mine.json"),
        "periodic": True,
        "test_anywhere": False,
        "latency": 6,
        "test_cost": 0.5,
    }
    assert dataclasses.asdict(load(FORMAT_1)) == expected


def test_any_receiver_takes_its_arguments_as_options():
    assert load(f"{FORMAT_1}:stop=syndrome,latency=0") == dataclasses.replace(
        load(FORMAT_1), stop="syndrome", latency=0
    )
    changed = load("aerial:decoder=min-sum:scale=0.75,bits=8,iterations=7,test-cost=2")
    assert changed == Receiver(
        decoder="min-sum:scale=0.75,bits=8", iterations=7, stop="none", test_cost=2, table=changed.table
    )


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("iterations = 8", "needs decoder"),
        ('decoder = "srsran"\niterations = 0', "iterations must be a whole number from 1"),
        ('decoder = "srsran"\niterations = 8\nlatncy = 2', "did you mean 'latency'"),
        ('decoder = "srsran"\niterations = 8\nlatency = -2', "latency must be a whole number from 0"),
        ('decoder = "srsran"\niterations = 8\nperiodic = "yes"', "periodic must be true or false"),
        ('decoder = "srsran"\niterations = 8\ntest_cost = nan', "test cost must be from 0"),
        ('decoder = "srsran"\niterations = 8\nstop = "core"\ntest_anywhere = false', "use core-syndrome"),
        ("decoder = srsran", 'line 1.*straight "quotes"'),
        ("format = 2", "this release reads format 1"),
        pytest.param("decoder = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_faulty_file_is_named_with_the_cause(tmp_path, lines, cause):
    (tmp_path / "mine.toml").write_text(lines)
    with pytest.raises(InputError, match=rf"mine\.toml: .*{cause}"):
        load(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("srsran:latncy=2", "did you mean 'latency'"),
        ("srsran:stop=crk", "unknown stop rule"),
        ("gone.toml", "cannot read"),
    ],
)
def test_faulty_options(text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_a_suite_finds_its_receiver_beside_it(cli, no_report):
    Path("lab").mkdir()
    Path("lab/rx.toml").write_text('decoder = "srsran"\niterations = 3')
    Path("lab/suite.toml").write_text('receiver = "rx.toml"\n[[case]]\ncode = "nr:tbs=104,mcs=9"\nsnr_db = 6')
    (row,) = cli("run", "--suite", "lab/suite.toml", "--frames", 64, "--format", "json").rows()
    assert (row["decoder"], row["iterations"], row["stop"]) == ("srsran", 3, "crc")
