"""Judge a published table against the stock receiver: python results/check_tables.py RECEIVER CHECK...

entries          all 82, at four lifting sizes, with and without fillers, from the edge to 10 dB above it
                 (1 dB for a receiver with no stop rule)
floors           six short codes under CRC 16, which 5G gives them, from the edge to 6 dB above it
retransmissions  redundancy versions 0 and 2 together, and 3 alone
"""

import dataclasses
import itertools
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

import harness
from harness.search import edge_snr
from harness_plugins import receivers

Row = dict[str, Any]
SEED = 2026  # The tables were designed with seed 0.
SHORT_CODES = [
    ("bg=2,k=56,n=280,qm=2", "awgn"),
    ("bg=2,k=120,n=360,qm=2", "awgn"),
    ("bg=2,k=256,n=512,qm=4", "awgn"),
    ("bg=2,k=280,n=378,qm=6", "awgn"),
    ("bg=1,k=352,n=512,qm=2", "awgn"),
    ("bg=1,k=440,n=540,qm=6", "awgn"),
]


def at_edge(receiver: str, options: str, channel: str) -> harness.Problem:
    stock = getattr(receivers, receiver)()
    settings = {"decoder": stock.decoder, "iterations": stock.iterations, "stop": stock.stop}
    code = harness.load_code(f"nr:{options}")
    problem = harness.Problem(code, 0, channel=channel, receiver=stock, seed=SEED, **settings)
    return dataclasses.replace(problem, snr_db=edge_snr(problem))


def point(edge: harness.Problem, margin: float, frames: int) -> Row:
    problem = dataclasses.replace(edge, snr_db=edge.snr_db + margin)
    both = problem.simulate(problem.design("lbp"), problem.design("table"), frames=frames)
    stock, ours = (result.bit_errors > 0 for result in both)
    costs = [np.mean(result.nmp + problem.test_cost * problem.code.k * result.tests) for result in both]
    undetected = [int((result.success & (result.bit_errors > 0)).sum()) for result in both]
    return {
        "dB above edge": margin,
        "frames": frames,
        "saved %": round(100 * (1 - costs[1] / costs[0]), 1),
        "stock lost": stock.sum(),
        "table lost": ours.sum(),
        "stock undetected": undetected[0],
        "table undetected": undetected[1],
        # A sign test on the frames that only one of them lost.
        "p of a worse table": binom.sf((ours & ~stock).sum() - 1, (ours != stock).sum(), 0.5),
    }


def entry(receiver: str, graph: int, rows: int) -> list[Row]:
    found, rng = [], np.random.default_rng([SEED, graph, rows])
    for z, filled in itertools.product((12, 16, 96, 384), (1, 0.9)):
        k, qm = int((22 if graph == 1 else 10) * z * filled), int(rng.choice([2, 4, 6, 8]))
        n = (k + (rows - 2) * z) // qm * qm
        edge = at_edge(
            receiver, f"bg={graph},k={k},z={z},n={n},qm={qm},crc=24a", rng.choice(["awgn", "rayleigh"])
        )
        for margin in (0, 1, 3, 6, 10) if receiver == "srsran" else (0, 1):
            frames = max(64, 24_576 // z) * (2 if margin < 2 and receiver == "srsran" else 1)
            found.append({"bg": graph, "rows": rows, "z": z, "k": k, "qm": qm} | point(edge, margin, frames))
    return found


def entries(receiver: str, pool: ThreadPoolExecutor) -> Iterator[pd.DataFrame]:
    pairs = harness.read_table(getattr(receivers, receiver)().table)
    table = pd.DataFrame(
        [row for rows in pool.map(lambda pair: entry(receiver, *pair), pairs) for row in rows]
    )
    summary = {
        "saved %": ["mean", "min"],
        "stock lost": "sum",
        "table lost": "sum",
        "clearly worse": ["sum", "count"],
    }
    table["clearly worse"] = table["p of a worse table"] < 0.001
    by_size = table.groupby(["z", "bg", "dB above edge"]).agg(summary)
    yield by_size.set_axis([" ".join(pair) for pair in by_size.columns], axis=1).reset_index()
    yield table.nsmallest(8, "p of a worse table").drop(columns="clearly worse")


def floor(receiver: str, options: str, channel: str) -> list[Row]:
    edge = at_edge(receiver, f"{options},crc=16", channel)
    return [{"code": options} | point(edge, margin, 1_000_000) for margin in (0, 1, 2, 3, 4, 6)]


def floors(receiver: str, pool: ThreadPoolExecutor) -> Iterator[pd.DataFrame]:
    table = pd.DataFrame(
        [row for rows in pool.map(lambda link: floor(receiver, *link), SHORT_CODES) for row in rows]
    )
    yield (
        table.groupby("code", sort=False)[["frames", "stock undetected", "table undetected"]]
        .sum()
        .reset_index()
    )
    yield table


def retransmissions(receiver: str, pool: ThreadPoolExecutor) -> Iterator[pd.DataFrame]:
    def link(options: str) -> list[Row]:
        edge = at_edge(receiver, options, "awgn")
        return [{"code": options, "rows": edge.code.layers} | point(edge, m, 1024) for m in (0, 1, 3, 6)]

    links = ("k=8448,mcs=27,table=2", "k=8448,mcs=20", "k=3840,mcs=9", "k=1032,mcs=16")
    codes = [f"{options},rv=0,2,prune={prune}" for options in links for prune in ("false", "true")]
    codes += [f"k=1032,mcs={mcs},rv=3" for mcs in (4, 9, 14)]
    yield pd.DataFrame([row for rows in pool.map(link, codes) for row in rows])


if __name__ == "__main__":
    checks = {"entries": entries, "floors": floors, "retransmissions": retransmissions}
    print(f"Made by `python results/check_tables.py {' '.join(sys.argv[1:])}`.")
    with ThreadPoolExecutor(2) as threads:
        for name in sys.argv[2:]:
            print(f"\n## {name.capitalize()}")
            for frame in checks[name](sys.argv[1], threads):
                print("\n" + frame.astype(object).to_markdown(index=False, floatfmt=".3g"), flush=True)
