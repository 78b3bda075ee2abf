"""`regress`: recompute the published numbers and compare."""

from pathlib import Path

import click

from .common import FAILED, Count, complain, load_registry


@click.command()
@click.option(
    "--published",
    type=click.Path(file_okay=False, path_type=Path),
    default="results/paper",
    show_default=True,
    help="The folder with results.json and regress.toml.",
)
@click.option("--scheduler", "schedulers", multiple=True, metavar="NAME", help="Only these, and lbp.")
@click.option(
    "--frames", type=Count(), default=50_000, show_default=True, help="Frames per cell; at least 100."
)
@click.option("--workers", type=int, help="Threads.  [default: one per core]")
def regress(published: Path, schedulers: tuple[str, ...], frames: int, workers: int | None) -> int:
    """Design and simulate anew, and compare with the published results and the paper."""
    from ..campaign.execution import execute
    from ..campaign.regression import SIGMAS, judge, load_published
    from ..campaign.request import BASELINE, Request
    from ..campaign.runner import Campaign
    from ..campaign.statistics import summarise
    from ..errors import unknown_name
    from ..model.settings import whole_number
    from ..report.formats import TABLE_WRITERS
    from ..report.tables import Table

    record = load_published(published)
    known = list(dict.fromkeys(row["scheduler"] for row in record.rows))
    for name in set(schedulers) - set(known):
        raise unknown_name("published scheduler", name, known)
    request = Request(
        suite=record.suite,
        schedulers=[BASELINE, *(schedulers or known)],
        frames=whole_number("frames", frames, 100, 10**12),
        seed=record.rows[0]["seed"],
    )
    campaign = Campaign(request, load_registry(()))
    execute(campaign, command="regress", out=None, workers=workers, progress=True)
    verdicts = list(judge(record, summarise(campaign.cells)))
    failures = [verdict for verdict in verdicts if not verdict.passed]
    lines = [[*verdict[:-1], "ok" if verdict.passed else "FAILED"] for verdict in verdicts]
    header = ["code", "scheduler", "comparison", "found", "allowed", "verdict"]
    table = Table(f"Against {published}, within {SIGMAS} standard errors", header, lines, [], figures=False)
    click.echo(
        TABLE_WRITERS["table"]([table], f"{len(verdicts) - len(failures)} passed, {len(failures)} failed"),
        nl=False,
    )
    for failure in failures:
        complain("{} on {}: {}: found {}, allowed {}".format(failure.scheduler, failure.label, *failure[2:5]))
    return FAILED if failures else 0
