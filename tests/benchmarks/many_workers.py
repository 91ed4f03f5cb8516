"""How busy one scheduler keeps many workers: python -m tests.benchmarks.many_workers [WORKERSxSECONDS ...]

Each worker is a process, whose chunks sleep and then store zeros. The job is detached and has 22 chromosomes, so the
scheduler does all that it does in earnest: it hands chunks out, declares blocks and verifies them. Linux only.
"""

import argparse
import dataclasses
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from scanner.batch.heartbeat import run_statuses
from scanner.batch.spec import ScanSpec
from scanner.batch.work.new_scan import create_scan, prepare_scan
from tests.batch.processes import Processes, until
from tests.support import run_scanner

CHUNK = 16


def sleeper(address, folder, number, seconds):
    from scanner.batch.work.scan import ScanWorkload
    from tests.batch.cluster import forked

    def sleep(workload, part, start, stop):
        began = time.time()
        time.sleep(seconds * np.random.default_rng([part, start]).uniform(0.5, 1.5))
        with (folder / f"{number}.slept").open("a") as log:
            print(began, time.time(), file=log)
        return {name: np.zeros(field.shape, field.dtype) for name, field in workload.layout(stop - start).items()}

    ScanWorkload.compute = sleep
    forked.serve(address, f"sleeper-{number}", folder / "orders")


def measure(folder, prepared, workers, seconds, window):
    plan = dataclasses.replace(prepared.plan, seconds=[seconds / CHUNK] * len(prepared.plan.parts))
    store = create_scan(dataclasses.replace(prepared, plan=plan), folder / "scan.zarr")
    (folder / "orders").write_text("work")
    processes, forks = Processes(folder), multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(["tests.batch.cluster.forked", "tests.batch.processes"])
    started = []
    try:
        cluster = processes.cluster("--workers=0")
        for number in range(workers):
            started.append(forks.Process(target=sleeper, args=(cluster.address, folder, number, seconds), daemon=True))
            started[-1].start()
        run_scanner("resume", store.location, "--detach", "--scheduler", cluster.address)
        until(lambda: time.sleep(1) or len(list(folder.glob("*.slept"))) == workers, 600)
        time.sleep(2 * seconds)
        scheduler = psutil.Process(cluster.pid)
        began, cpu = time.time(), sum(scheduler.cpu_times()[:2])
        time.sleep(window)
        ended, cpu, memory = time.time(), sum(scheduler.cpu_times()[:2]) - cpu, scheduler.memory_info().rss
        time.sleep(1.5 * seconds)  # for the chunks that had begun
        status = run_statuses(store)[-1]
    finally:
        for process in started:
            process.kill()
        processes.close()
    sleeps = np.vstack([np.loadtxt(log, ndmin=2) for log in folder.glob("*.slept")])
    busy = np.ptp(sleeps.clip(began, ended), axis=1).sum() / (workers * (ended - began))
    chunks = np.count_nonzero((began < sleeps[:, 1]) & (sleeps[:, 1] <= ended))
    return (
        f"{workers} workers, chunks of {seconds:g} s: {chunks / (ended - began):.1f} chunks a second; workers busy "
        f"{busy:.1%}; scheduler {cpu / (ended - began):.0%} of a core, {1000 * cpu / chunks:.1f} ms a chunk, "
        f"{memory / 2**20:.0f} MiB; {status.state}, {len(status.set_aside)} set aside; load {os.getloadavg()[0]:.1f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sizes", nargs="*", default=["128x20", "128x5"])
    parser.add_argument("--window", default=30, type=float, help="seconds to measure for, once all workers are busy")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        run_scanner("simulate", "--pedigree=sib2", "--families=20", "--chromosomes=22", "--seed=1", f"--out={name}/in")
        settings = {kind: f"{name}/in/study.{kind}" for kind in ("ped", "dat", "map", "freq")}
        settings |= {"trait": "trait", "test": "regress", "replicates": 2000 * CHUNK, "chunk_size": CHUNK}
        prepared = prepare_scan(ScanSpec.pick(settings))
        for size in arguments.sizes:
            (folder := Path(name, size)).mkdir()
            workers, seconds = size.split("x")
            print(measure(folder, prepared, int(workers), float(seconds), arguments.window), flush=True)


if __name__ == "__main__":
    main()
