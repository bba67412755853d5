"""Dask's side of the benchmarks: reads a job, its runs and its arguments, and answers `done`, its result and each run's milliseconds.

A job's function does the set-up, which is not timed, and returns what is.
"""
import json
import sys
import time

import dask.bag
import numpy
from distributed import Client, LocalCluster, wait

CITIES = ["Lisbon", "Nairobi", "Osaka", "Quito", "Tallinn", "Vancouver", "Wellington"]


def nothing(_):
    return None


def empty_tasks(client, count):
    return lambda: len(client.gather(client.map(nothing, range(count), pure=False)))


def round_trip(client):
    return lambda: client.submit(nothing, 0, pure=False).result() or 0


def word_count(client, path):
    words = dask.bag.read_text(path, blocksize="16MiB").map(str.split).flatten()
    return lambda: words.frequencies().topk(1, key=1).compute()[0][1]


def flat_row(number):
    mixed = number * 1_236_071 % 2_000_003
    return {"id": number, "user": f"user-{mixed % 100_000}", "city": CITIES[mixed % len(CITIES)], "score": mixed / 8}


def weight_of(row):
    return row["id"] + len(row["user"]) + len(row["city"]) + row["score"]


def cached_rows(client, count, partitions, passes):
    rows = dask.bag.range(count, npartitions=partitions).map(flat_row).persist()
    wait(rows)
    return lambda: sum(rows.map(weight_of).sum().compute() for _ in range(passes))


def make_block(seed, points, features):
    size = points * features
    block = numpy.sin(numpy.arange(seed * size, (seed + 1) * size, dtype=float) ** 2).reshape(points, features)
    return block, (block.sum(axis=1) > 0).astype(float)


def gradient(data, weights):
    block, labels = data
    return block.T @ (1 / (1 + numpy.exp(-(block @ weights))) - labels)


def regression(client, partitions, points, features, rounds):
    blocks = client.map(make_block, range(partitions), points=points, features=features)
    wait(blocks)

    def train():
        weights = numpy.zeros(features)
        for _ in range(rounds):
            parts = client.gather(client.map(gradient, blocks, weights=weights, pure=False))
            weights = weights - sum(parts) / (partitions * points)
        return weights[0]

    return train


def measure(client, run, runs):
    kept = len(client.cluster.scheduler.tasks)
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = run()
        times.append(1000 * (time.perf_counter() - start))
        # Forgetting one run's tasks is no part of the next run's time.
        while len(client.cluster.scheduler.tasks) > kept:
            time.sleep(0.001)
    return result, *times


if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster, Client(cluster) as client:
        for line in sys.stdin:
            name, runs, *arguments = json.loads(line)
            print("done", *measure(client, globals()[name](client, *arguments), runs), flush=True)
