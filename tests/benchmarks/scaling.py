"""What the cluster and the store cost: python -m tests.benchmarks.scaling [workers] [overhead] [million]

workers    the speed of two workers over one; needs two idle cores
overhead   the share of a long job that is not computing, with everything pinned to one idle core
million    memory and files at 1,000,000 replicates

Each speed is the difference between two runs, so that start-up cancels. Linux only.
"""

import argparse
import os
import resource
import tempfile
import time
from contextlib import suppress
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # as the command does, before numpy loads

import psutil

from scanner.batch.control import job_status
from scanner.batch.spec import ScanSpec
from scanner.batch.work.new_scan import prepare_scan
from scanner.linkage.scan import compile_kernels
from tests.batch.processes import ANY_DASHBOARD, Processes
from tests.benchmarks.timing import pinned
from tests.support import SHARED, run_scanner

MIB = 2**20


class Bench:
    def __init__(self, study, seconds, million, processes):
        ped = f"{study}.ped.gz" if Path(f"{study}.ped.gz").exists() else f"{study}.ped"
        settings = {"ped": ped, **{kind: f"{study}.{kind}" for kind in ("dat", "map", "freq")}, "seed": 1}
        settings |= {"trait": "trait", "test": "regress", "mean": 0, "variance": 1, "heritability": 0.6}
        self.options = [f"--{name}={value}" for name, value in settings.items()]
        self.processes, self.store, self.size = processes, processes.folder / "scan.zarr", million
        self.scan = prepare_scan(ScanSpec.pick(settings)).scan
        compile_kernels(self.scan)
        self.long = 16 * max(round(seconds / self.kernels(1024)[1] * 1024 / 16), 8)
        self.short = self.long // 4

    def kernels(self, replicates):
        """Wall and CPU seconds with no dask and no zarr."""
        wall, cpu = time.perf_counter(), time.process_time()
        for region in range(len(self.scan.regions)):
            for _ in self.scan.replicates(region, 1, 0, replicates):
                pass
        return time.perf_counter() - wall, time.process_time() - cpu

    def job(self, replicates):
        return [*self.options, f"--replicates={replicates}", f"--out={self.store}", "--overwrite"]

    def marginal(self, workers):
        """Wall and CPU seconds of the whole command for `long` more replicates."""
        spent = []
        for replicates in (self.short, self.short + self.long):
            wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            run_scanner("run", *self.job(replicates), f"--workers={workers}", ANY_DASHBOARD)
            spent.append((time.perf_counter() - wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu))
        return spent[1][0] - spent[0][0], spent[1][1] - spent[0][1]

    def workers(self):
        with pinned(2):
            one, two = self.marginal(1)[0], self.marginal(2)[0]
        return f"{self.long:,} replicates take {one:.1f} s on one worker and {two:.1f} s on two: {one / two:.2f} times"

    def overhead(self):
        """Two runs differ by more than the overhead, so one run is watched: the share of its time that the thread
        which computes does not get. Zarr reads and writes in other threads."""
        with pinned(1):
            client = self.processes.scanner("run", *self.job(self.short + self.long), "--workers=1", ANY_DASHBOARD)
        samples, threads = [], {}
        while client.process.poll() is None:
            with suppress(psutil.Error):
                for process in psutil.Process(client.pid).children(recursive=True):
                    threads |= {thread.id: thread.user_time + thread.system_time for thread in process.threads()}
            samples.append((time.perf_counter(), dict(threads)))
            time.sleep(0.5)
        client.ends_with(0)
        computing = max(threads, key=threads.get)
        spent = [(wall, cpu[computing]) for wall, cpu in samples if 1 < cpu.get(computing, 0) < threads[computing]]
        wall, cpu = (last - first for first, last in zip(spent[0], spent[-1], strict=True))
        return f"computing had {cpu:.1f} s of {wall:.1f} s: {1 - cpu / wall:.1%} went elsewhere"

    def million(self):
        cluster = self.processes.cluster("--workers=0")
        workers = [self.processes.worker(cluster.address) for _ in range(min(len(os.sched_getaffinity(0)), 2))]
        client = self.processes.scanner("run", *self.job(self.size), f"--scheduler={cluster.address}")
        watched = {"scheduler": cluster, "client": client, "worker": workers[0]}
        peaks = dict.fromkeys(watched, 0)
        while client.process.poll() is None:
            for name, started in watched.items():
                with suppress(OSError, IndexError):  # it has just ended
                    peaks[name] = int(Path(f"/proc/{started.pid}/status").read_text().split("VmHWM:")[1].split()[0])
            time.sleep(0.05)
        client.ends_with(0)
        files = [path.stat().st_size for path in self.store.rglob("*") if path.is_file()]
        memory = ", ".join(f"{name} {kib / 1024:.0f} MiB" for name, kib in peaks.items())
        chunks = job_status(self.store).chunks
        return (
            f"{self.size:,} replicates in {chunks:,} tasks; {len(files):,} files, {sum(files) / MIB:.0f} MiB; {memory}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measures", nargs="*", default=["workers", "overhead", "million"])
    parser.add_argument("--study", default=SHARED / "bench" / "sibpairs", type=Path, help="the files' common prefix")
    parser.add_argument("--seconds", default=120, type=float, help="CPU time of a long job")
    parser.add_argument("--million", default=10**6, type=int, help="replicates of that measure")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        processes = Processes(Path(folder))
        bench = Bench(arguments.study.absolute(), arguments.seconds, arguments.million, processes)
        for measure in arguments.measures:
            try:
                print(f"{measure}: {getattr(bench, measure)()}", flush=True)
            finally:
                processes.close()


if __name__ == "__main__":
    main()
