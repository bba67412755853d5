"""Dask's side of the benchmarks: reads one command on each line, and answers `done` and some numbers.

A series answers the milliseconds of each job. Any other command answers its milliseconds and its result.
"""
import json
import sys
import time

import dask.bag
import numpy
from distributed import Client, LocalCluster, wait

WARM_UP_TASKS = 200


def nothing(_):
    return None


def timed(action):
    start = time.perf_counter()
    result = action()
    return 1000 * (time.perf_counter() - start), result


def run_empty(client, count):
    client.gather(client.map(nothing, range(count), pure=False))


def empty_tasks(client, jobs, count):
    times = []
    for _ in range(jobs):
        times.append(timed(lambda: run_empty(client, count))[0])
        # Forgetting one job's tasks is no part of the next job's time.
        while client.cluster.scheduler.tasks:
            time.sleep(0.01)
    return times


def round_trip(client, jobs):
    return [timed(lambda: client.submit(nothing, 0, pure=False).result())[0] for _ in range(jobs)]


def word_count(client, path):
    run_empty(client, WARM_UP_TASKS)
    words = dask.bag.read_text(path, blocksize="16MiB").map(str.split).flatten()
    return timed(lambda: words.frequencies().topk(1, key=1).compute()[0][1])


def make_block(seed, points, features):
    block = numpy.random.default_rng(seed).uniform(-1, 1, (points, features))
    return block, (block.sum(axis=1) > 0).astype(float)


def gradient(data, weights):
    block, labels = data
    return block.T @ (1 / (1 + numpy.exp(-(block @ weights))) - labels)


def regression(client, partitions, points, features, rounds):
    run_empty(client, WARM_UP_TASKS)
    blocks = client.map(make_block, range(partitions), points=points, features=features)
    wait(blocks)

    def train():
        weights = numpy.zeros(features)
        for _ in range(rounds):
            parts = client.gather(client.map(gradient, blocks, weights=weights, pure=False))
            weights = weights - sum(parts) / (partitions * points)
        return weights[0]

    return timed(train)


if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster, Client(cluster) as client:
        for line in sys.stdin:
            name, *arguments = json.loads(line)
            print("done", *globals()[name](client, *arguments), flush=True)
