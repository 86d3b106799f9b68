"""Measures idbridge beside FastStream on Apache Kafka, and holds the medians against the targets."""

import argparse
import asyncio
import operator
import statistics
import sys
import tempfile
from dataclasses import astuple
from pathlib import Path

from benchmarks import scim, workloads
from benchmarks.chart import draw
from benchmarks.console import pages
from benchmarks.history import queries
from benchmarks.review import review
from benchmarks.rig import CONCURRENCY, Run, idle_overhead, lockout, measure, round_trips, scheduled, takeover
from idbridge.sandbox.brokers.apache import ApacheKafka

SLOW = 0.05
PEERS = {
    "unordered-tuned": "FastStream, unordered, on our HTTP pool",
    "unordered": "FastStream, unordered",
    "ordered": "FastStream, ordered",
}


class Bench:
    def __init__(self, address, runs):
        self.address, self.runs = address, runs
        self.rows, self.verdicts, self.bars = [], [], {}

    async def rate(self, work, workload, *, latency, **options):
        measured = [
            await measure(self.address, workload, latency=latency, **options) for _ in range(self.runs)
        ]
        return self.summarise(work, measured, latency, **options)

    def summarise(self, work, measured, latency, **options):
        """The median of each figure, but the highest peak and memory."""
        run = Run(*map(statistics.median, zip(*map(astuple, measured), strict=True)))
        run.peak_calls = max(each.peak_calls for each in measured)
        run.megabytes = max(each.megabytes for each in measured)
        consumer = PEERS.get(options.get("peer"), "idbridge")
        slots = CONCURRENCY * options.get("instances", 1)
        ceiling = f"{slots / latency / run.calls_per_command:.0f}" if latency else "-"
        self.rows.append(
            f"| {work}, {latency * 1000:.0f} ms | {consumer} | {run.rate:.0f} | {ceiling} "
            f"| {run.calls_per_command:.2f} | {run.megabytes:.0f} |"
        )
        print(self.rows[-1], [round(each.rate) for each in measured], file=sys.stderr, flush=True)
        return run

    def check(self, what, value, relation, target):
        holds = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}[relation](
            value, target
        )
        self.verdicts.append(
            (f"| {what} | {relation} {target} | {value:.3g} | {'yes' if holds else 'NO'} |", holds)
        )

    async def side_by_side(self, latency):
        measured = {peer: [] for peer in (None, *PEERS)}
        for _ in range(self.runs):  # In turns, because a shared machine's speed drifts.
            for peer, runs in measured.items():
                count = 5000 if peer != "ordered" else 200 if latency else 2000
                runs.append(await measure(self.address, workloads.renames(count), latency=latency, peer=peer))
        ours = self.summarise("Renames", measured[None], latency)
        rates = {peer: self.summarise("Renames", measured[peer], latency, peer=peer).rate for peer in PEERS}
        self.bars[f"{latency * 1000:.0f} ms target"] = {"idbridge": ours.rate} | {
            PEERS[peer]: rates[peer] for peer in PEERS
        }
        return ours, rates

    async def slow_target(self):
        ours, peers = await self.side_by_side(SLOW)
        self.check("50 ms: times the fairest peer", ours.rate / peers["unordered-tuned"], ">=", 0.9)
        self.check("50 ms: times ordered FastStream", ours.rate / peers["ordered"], ">=", 14)
        self.check("50 ms: times unordered FastStream", ours.rate / peers["unordered"], ">", 1)
        self.check("50 ms: share of HTTP slots busy", ours.slots_busy, ">=", 0.85)
        self.check("50 ms: most calls in flight", ours.peak_calls, "<=", CONCURRENCY)
        self.check("Calls per rename", ours.calls_per_command, "<=", 2)

    async def fast_target(self):
        ours, peers = await self.side_by_side(0)
        self.check("0 ms: times the fairest peer", ours.rate / peers["unordered-tuned"], ">=", 1.2)
        self.check(
            "0 ms: times the faster FastStream mode",
            ours.rate / max(peers["ordered"], peers["unordered"]),
            ">=",
            1.5,
        )

    async def one_group(self):
        distinct = await self.rate(
            "2,000 members, a group each", workloads.members(2000, groups=2000), latency=SLOW
        )
        crowd = await self.rate("2,000 members, one group", workloads.members(2000, groups=1), latency=SLOW)
        self.check(
            "Members into one group: share of the rate for distinct groups",
            crowd.rate / distinct.rate,
            ">=",
            0.95,
        )

    async def global_groups(self):
        small, large = [
            await self.rate(
                f"Renames among {size:,} global groups",
                workloads.renames(5000, domain="", directory=size),
                latency=SLOW,
            )
            for size in (100, 10_000)
        ]
        self.check("Global groups: rate with 100 over rate with 10,000", small.rate / large.rate, "<=", 2)

    async def backlog(self):
        # A shared machine's speed drifts within minutes, so short runs go before and after the long one.
        measured = [
            await measure(self.address, workloads.renames(count, directory=5000), latency=0)
            for count in (20_000, 20_000, 200_000, 20_000, 20_000)
        ]
        short = self.summarise("20,000 renames", measured[:2] + measured[3:], 0)
        long = self.summarise("200,000 renames", measured[2:3], 0)
        self.check(
            "200,000 commands against 20,000: change in rate", abs(long.rate / short.rate - 1), "<=", 0.2
        )
        self.check("200,000 commands: MB", long.megabytes, "<", 200)

    async def idle(self):
        self.check(
            "Idle: ms beyond the HTTP calls",
            await idle_overhead(self.address, workloads.renames(100)),
            "<",
            25,
        )

    async def journal(self):
        seconds, megabytes = await takeover(self.address, 200_000)
        self.check("Takeover of 200,000 commands (400,000 entries): s", seconds, "<", 15)
        self.check("After that takeover: MB", megabytes, "<", 200)

    async def scheduled(self):
        for what, (value, relation, target) in (await scheduled(self.address, 50_000)).items():
            self.check(f"50,000 scheduled: {what}", value, relation, target)

    async def scim(self):
        for what, (value, relation, target) in (await scim.figures(self.address, SLOW, self.runs)).items():
            self.check(f"SCIM, 50,000 accounts: {what}", value, relation, target)

    async def index(self):
        async for query, first, second in queries(self.address, 1_000_000, 200_000):
            print(query, first, second, file=sys.stderr, flush=True)
            self.check(f"`{query}`, a second time: s", second.seconds, "<", 2)
            self.check(f"`{query}`, either time: MB", max(first.megabytes, second.megabytes), "<", 200)

    async def console(self):
        async for page, milliseconds in pages(self.address, 1_000_000, 200_000):
            median = statistics.median(milliseconds)
            print(f"{page}: median {median:.0f} ms, slowest {max(milliseconds):.0f} ms", file=sys.stderr)
            self.check(f"Console, {page}: ms for the slowest answer", max(milliseconds), "<", 300)

    async def mix(self):
        run = await self.rate("Mix with offboardings", workloads.mix(2000), latency=SLOW)
        ceiling = CONCURRENCY / SLOW / run.calls_per_command
        self.check("Mix: share of its ceiling", run.rate / ceiling, ">=", 0.6)

    async def lockout(self):
        slow_transfers = [{"kind": "latency", "seconds": 600, "operation": "TransferUserDocumentOwnerships"}]
        # Some finish while the rest are read.
        queued, handing_over = {"behind": 3000}, {"faults": slow_transfers}
        for what, workload, options, target in (
            ("A leaver behind 3,000 commands and a rename", workloads.leaver_behind(3400), queued, 1),
            ("The same, 3 of which name the leaver", workloads.leaver_behind(3400, naming=3), queued, 1),
            ("30 leavers, one successor, transfers of 10 minutes", workloads.leavers(30), handing_over, 2),
        ):
            seconds = [
                await lockout(self.address, workload, latency=SLOW, **options) for _ in range(self.runs)
            ]
            print(what, [round(each, 2) for each in seconds], file=sys.stderr, flush=True)
            self.check(f"{what}: s until disabled", statistics.median(seconds), "<", target)

    async def depth(self):
        deep, calls = await round_trips(self.address, workloads.leavers(1))
        self.check(f"One offboarding with a successor, {calls} calls: round trips deep", deep, "<=", 15)

    async def reconcile(self):
        for what, (seconds, megabytes) in (await review(self.address, SLOW, self.runs)).items():
            self.check(f"50,000 accounts and 2,000 groups, {what}: s", seconds, "<", 60)
            self.check(f"The same {what}: MB", megabytes, "<", 300)

    async def two_instances(self):
        workload = workloads.renames(10_000)
        await self.rate(
            "Renames, 2 instances, 4 partitions", workload, latency=SLOW, partitions=4, instances=2
        )


PARTS = [
    "lockout",
    "depth",
    "slow_target",
    "fast_target",
    "one_group",
    "global_groups",
    "backlog",
    "idle",
    "journal",
    "scheduled",
    "reconcile",
    "index",
    "console",
    "mix",
    "two_instances",
    "scim",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART", help=", ".join(PARTS)
    )
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="draw the side-by-side rates into this file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory, ApacheKafka(Path(directory)) as kafka:
        bench = Bench(kafka.address, options.runs)
        for part in options.only:
            asyncio.run(getattr(bench, part)())
    print(
        "| Work | Consumer | Commands/s | Ceiling | Calls each | MB |\n|---|---|--:|--:|--:|--:|",
        *bench.rows,
        sep="\n",
    )
    print(
        "\n| Figure | Target | Measured | Met |\n|---|--:|--:|---|",
        *(line for line, _ in bench.verdicts),
        sep="\n",
    )
    if options.chart and bench.bars:
        draw(bench.bars, options.chart)
    sys.exit(not all(holds for _, holds in bench.verdicts))


if __name__ == "__main__":
    main()
