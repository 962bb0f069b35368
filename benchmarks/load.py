"""A bounded load test on loopback: reloads under traffic, probes during a batch, and memory.

    python -m benchmarks.load --store STORE [--name NAME] [--minutes 5]

The model is copied to a temporary store, and the service runs with its default settings. Records
are made up from the training quantiles. Prints a Markdown table; exits with 1 if a check fails.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import orjson

from benchmarks import speed_servers
from benchmarks.load_clients import Client, connect, metric, outcomes, send_for, sending
from model_store.arrays import Floats
from model_store.bundle import Bundle
from model_store.records.indicators import QUANTILE_LEVELS
from model_store.store import Store
from model_store.tables.writing import encode_table
from service.settings import Settings

SCORE = "/v1/score"
BATCH_ROWS = 100_000
PROMOTIONS = 20
CROWD = 25
WAREHOUSE_ROWS = 2000
CLOUD_RUN_CONCURRENCY = (16, 80)  # our recipe's, and the default
SLOWEST_PROBE = 0.1
MOST_GROWTH = 1.05

Finding = tuple[str, str, bool]
"""What was tried, what was seen, and whether it passes."""


@dataclass(frozen=True)
class Load:
    """`bundles` are versions 1 and 2 in the store below `work`; they differ in their weights."""

    work: Path
    bundles: tuple[Bundle, Bundle]
    values: Floats
    cores: list[int]

    @property
    def store(self) -> Store:
        return Store(self.work / "store")

    def body(self, rows: int, form: str = "json") -> bytes:
        columns = dict(
            zip(self.bundles[0].model.indicator_names, self.values[:rows].T, strict=True)
        )
        table = encode_table({"bank_id": [f"{row:06d}" for row in range(rows)], **columns}, form)
        return b'{"records":' + table + b"}" if form == "json" else table

    def client(self, rows: int, pause: float = 0.0) -> Client:
        """Holds every reply to the numbers of the version that the reply names."""
        wanted = [
            each.model.score(self.values[:rows]).probability.tolist() for each in self.bundles
        ]

        def check(reply: bytes) -> str | None:
            document = orjson.loads(reply)
            got = [result["probability"] for result in document["results"]]
            return None if dict(enumerate(wanted, 1)).get(document["version"]) == got else "wrong"

        return Client(SCORE, self.body(rows), pause, check)


def prepare(bundle: Bundle, work: Path) -> Load:
    model, random = bundle.model, np.random.default_rng(0)
    weights = {name: rank + 1.0 for rank, name in enumerate(model.weights)}
    weights = {name: weight / sum(weights.values()) for name, weight in weights.items()}
    bundles = (bundle, replace(bundle, model=replace(model, weights=weights)))
    for each in bundles:
        Store(work / "store").publish("default", each)
    levels = random.uniform(0.01, 0.99, BATCH_ROWS)
    columns = [
        np.interp(random.permutation(levels), QUANTILE_LEVELS, indicator.quantiles)
        for indicator in model.indicators
    ]
    return Load(work, bundles, np.column_stack(columns), sorted(os.sched_getaffinity(0)))


def await_metric(port: int, sample: str, value: float) -> None:
    deadline = time.monotonic() + 60
    while metric(port, sample) != value:
        if time.monotonic() > deadline:
            raise SystemExit(f"{sample} never became {value}")
        time.sleep(0.1)


def promote_damaged(load: Load) -> None:
    """`promote` verifies, so the move is made in a copy of the store and then carried over."""
    version = load.store.publish("default", load.bundles[0])
    copy = shutil.copytree(load.work / "store", load.work / "copy")
    Store(copy).promote("default", version)
    arrays = load.work / f"store/default/{version}/arrays.npz"
    arrays.write_bytes(arrays.read_bytes()[:-1000])
    moves = "default/aliases/production"
    last = max((copy / moves).glob("*.json"), key=lambda path: int(path.stem))
    last.rename(load.work / "store" / moves / last.name)


def reloads(load: Load, _: float) -> Iterator[Finding]:
    clients = [load.client(rows) for rows in (1, 1, 1, 200)] + [load.client(2000, pause=0.5)]
    stale = 'bank_ews_model_stale{model="default"}'
    with speed_servers.bank_ews(load.work, load.cores[:2]) as server, sending(server.port, clients):
        for turn in range(PROMOTIONS):
            version = load.store.promote("default", 2 - turn % 2)
            await_metric(server.port, 'bank_ews_model_version{model="default"}', version)
        promote_damaged(load)
        await_metric(server.port, stale, 1)
        time.sleep(3)
        load.store.rollback("default")
        await_metric(server.port, stale, 0)
        away = (load.work / "store").rename(load.work / "away")
        await_metric(server.port, "bank_ews_store_up", 0)
        time.sleep(5)
        away.rename(load.work / "store")
        await_metric(server.port, "bank_ews_store_up", 1)
    seen = outcomes(clients)
    failed = seen.total() - seen["200"]
    yield (
        f"{PROMOTIONS} promotions, a damaged bundle and a store outage, "
        f"{len(load.cores[:2])} workers",
        f"{failed} of {seen.total():,} requests failed or had another version's numbers",
        failed == 0,
    )


def probes(load: Load, _: float) -> Iterator[Finding]:
    with speed_servers.bank_ews(load.work, load.cores[:1]) as server:
        for form, title in (("json", "JSON"), ("csv", "CSV"), ("parquet", "Parquet")):
            batch = Client(SCORE, load.body(BATCH_ROWS, form))
            health, single = Client("/health/ready", pause=0.005), load.client(1, pause=0.005)
            with sending(server.port, [health, single]), connect(server.port) as connection:
                batch.send(connection)
            yield (
                f"{BATCH_ROWS:,} rows as {title} ({len(batch.body or b'') / 1e6:.0f} MB), one core",
                f"answered in {batch.slowest:.1f} s; slowest health probe "
                f"{health.slowest * 1e3:.0f} ms, single record {single.slowest * 1e3:.0f} ms",
                set(outcomes([batch, health, single])) == {"200"}
                and health.slowest < SLOWEST_PROBE,
            )


def soak(load: Load, seconds: float) -> Iterator[Finding]:
    clients = [load.client(1), load.client(200, pause=0.05), load.client(5000, pause=0.5)]
    clients.append(Client(f"{SCORE}?explain=shapley", load.body(20, "parquet"), pause=0.2))
    samples: list[float] = []
    with speed_servers.bank_ews(load.work, load.cores[:1]) as server, sending(server.port, clients):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(0.5)
            samples.append(server.megabytes())
            if len(samples) % 20 == 0:
                load.store.promote("default", 1 + len(samples) // 20 % 2)
    fifths = [statistics.median(part) for part in np.array_split(samples, 5)]
    seen = outcomes(clients)
    yield (
        f"{seconds / 60:g} minutes of mixed requests, with a promotion every 10 s",
        f"{seen.total():,} requests, {seen.total() - seen['200']} failed; median memory of each "
        f"fifth {', '.join(f'{each:.0f}' for each in fifths)} MB",
        set(seen) == {"200"} and fifths[-1] < MOST_GROWTH * fifths[1],  # the first is the warm-up
    )


def memory_under(
    load: Load, clients: list[Client], seconds: float, *flags: object
) -> tuple[float, float]:
    """The megabytes of a new server when it is idle, and at most while the clients post."""
    with speed_servers.bank_ews(load.work, load.cores[:1], more=flags) as server:
        idle = peak = server.megabytes()
        with ThreadPoolExecutor() as pool:
            posting = pool.submit(send_for, seconds, server.port, clients)
            while wait([posting], timeout=0.05).not_done:
                peak = max(peak, server.megabytes())
    return idle, peak


def tally(seen: Counter[str]) -> str:
    failed = seen.total() - seen["200"] - seen["429"]
    return f"{seen['200']} scored, {seen['429']} told to retry, {failed} failed"


def crowd(load: Load, seconds: float) -> Iterator[Finding]:
    body = load.body(BATCH_ROWS)
    clients = [Client(SCORE, body) for _ in range(CROWD)]
    idle, peak = memory_under(load, clients, seconds / 6)
    # The bodies that may wait, and the one being worked on in its parsed and encoded forms.
    bound = idle + (Settings.model_fields["max_inflight_bytes"].default + 4 * len(body)) / 1e6
    seen = outcomes(clients)
    yield (
        f"{CROWD} clients posting {BATCH_ROWS:,} JSON rows each, for {seconds / 6:.0f} s",
        f"{tally(seen)}; memory {idle:.0f} MB idle, {peak:.0f} MB at most (bound {bound:.0f})",
        seen["200"] > 0 and set(seen) <= {"200", "429"} and peak < bound,
    )


def warehouse(load: Load, seconds: float) -> Iterator[Finding]:
    """With a record, memory takes most of a minute to level off."""
    records = orjson.loads(load.body(WAREHOUSE_ROWS))["records"]
    body = orjson.dumps({"calls": [[record] for record in records]})
    for count in CLOUD_RUN_CONCURRENCY:
        clients = [Client("/v1/bigquery", body) for _ in range(count)]
        _, peak = memory_under(load, clients, seconds / 2, "--record", load.work / "record")
        seen = outcomes(clients)
        yield (
            f"{count} clients posting BigQuery's batches of {WAREHOUSE_ROWS:,} rows, "
            f"with `--record`, for {seconds / 2:.0f} s",
            f"{tally(seen)}; memory {peak:.0f} MB at most",
            seen["200"] > 0 and set(seen) <= {"200", "429"},
        )


PARTS: dict[str, Callable[[Load, float], Iterator[Finding]]] = {
    part.__name__: part for part in (reloads, probes, soak, crowd, warehouse)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--store", required=True, help="the store to copy the model from")
    parser.add_argument("--name", default="default")
    parser.add_argument("--minutes", type=float, default=5, help="length of the memory run")
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    arguments = parser.parse_args()
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        load = prepare(Store(arguments.store).load(arguments.name), Path(folder))
        print("| load | result |\n|---|---|")
        for name in arguments.only:
            for tried, seen, good in PARTS[name](load, arguments.minutes * 60):
                print(f"| {tried} | {'' if good else 'FAILED: '}{seen} |", flush=True)
                passed &= good
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
