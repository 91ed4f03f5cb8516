"""Scans from Python. `scanner` exports these names; settings are named as the commands' options are."""

import dataclasses
import logging
import os
import shlex
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from scanner.batch.admission import admit_scan
from scanner.batch.control import run_job, running_cluster, try_cluster
from scanner.batch.options import ClusterOptions, StoreOptions
from scanner.batch.results import read_results
from scanner.batch.spec import JOB_GROUPS, ScanSpec
from scanner.batch.status import JobStatus
from scanner.batch.store.job import check_vacant
from scanner.batch.work.new_scan import create_scan
from scanner.errors import InputError, ScannerError
from scanner.formats.options import InputOptions
from scanner.options import Options, known_field, read_job_file
from scanner.quality.options import CleaningOptions
from scanner.report.files import PAGE_FORMATS, format_of
from scanner.report.follow_up.options import FamilyOptions, ListingOptions, VariantOptions
from scanner.report.options import FigureOptions, PedigreeOptions, SelectionOptions
from scanner.report.tables.curves import DatasetReader
from scanner.report.tables.dataset import is_large, to_dataset
from scanner.significance.empirical import Estimator
from scanner.study.findings import Finding
from scanner.wording import counted, some

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Where = str | os.PathLike[str]

_log = logging.getLogger("scanner")
_STUDY_GROUPS = (InputOptions, CleaningOptions)
_PROGRESS_SECONDS = 10


def _settings(job: Where | None, given: dict[str, Any], groups: Sequence[type[Options]]) -> dict[str, Any]:
    """Keywords override the job file. None is "not given", as an option that was not typed."""
    for name in given:
        known_field(name, groups)
    if job is not None and not isinstance(job, str | os.PathLike):
        raise InputError(f"A {type(job).__name__} is not a job file.", mend="Give the path of a TOML file.")
    filed = {} if job is None else read_job_file(Path(job).expanduser(), JOB_GROUPS)
    return filed | {name: value for name, value in given.items() if value is not None}


def _stamps(inputs: InputOptions) -> dict[Path, tuple[int, int]]:
    return {file: (file.stat().st_size, file.stat().st_mtime_ns) for file in inputs.files() if file.is_file()}


def _log_findings(findings: Iterable[Finding]) -> None:
    for finding in findings:
        _log.log(logging.WARNING if finding.level == "warning" else logging.INFO, "%s", finding.message)


def _notify(line: str) -> None:
    _log.log(logging.WARNING if line.startswith("Warning") else logging.INFO, "%s", line.removeprefix("Warning: "))


class Study:
    """A study that has been read, checked and cleaned. `read_study` makes one. Its tables are copies."""

    def __init__(self, inputs: InputOptions, cleaning: CleaningOptions) -> None:
        from scanner.quality.prepare import prepare_study

        self._inputs, self._cleaning, self._stamps = inputs, cleaning, _stamps(inputs)
        self._study = prepare_study(inputs, cleaning)

    def __repr__(self) -> str:
        study = self._study
        markers = sum(len(chromosome.markers) for chromosome in study.chromosomes)
        return (
            f"<Study of {counted(len(study.families), 'family')}, {counted(len(study.sex), 'person')} and "
            f"{counted(markers, 'marker')}; traits: {some([*study.traits, *study.affections])}>"
        )

    @property
    def phenotypes(self) -> pd.DataFrame:
        """Traits and covariates by family and person. Affected is 1 and unaffected 0."""
        study = self._study
        people = [(family.name, person) for family in study.families for person in family.people]
        index = pd.MultiIndex.from_tuples(people, names=["family", "person"])
        return pd.DataFrame({**study.traits, **study.affections, **study.covariates}, index=index, copy=True)

    @property
    def markers(self) -> pd.DataFrame:
        """The markers that are analysed, with their chromosomes, Haldane cM and base pairs, which may be NaN."""
        rows = [
            (each.name, *row)
            for each in self._study.chromosomes
            for row in zip(each.position_cm, each.markers, each.marker_bp, strict=True)
        ]
        return pd.DataFrame(rows, columns=["chromosome", "position_cm", "marker", "position_bp"])

    @property
    def findings(self) -> pd.DataFrame:
        """What the checks found and what cleaning changed."""
        rows = map(dataclasses.asdict, self._study.findings)
        return pd.DataFrame(rows, columns=["level", "kind", "count", "message", "details"])


def read_study(job: Where | None = None, **settings: Any) -> Study:
    """Read, check and clean a study, to look at it or to scan it several times.

    `settings` are the input and cleaning options, such as `ped`, `dat` and `map`. Of a job file, only those are used.
    """
    chosen = _settings(job, settings, _STUDY_GROUPS)
    study = Study(InputOptions.pick(chosen).anchored(), CleaningOptions.pick(chosen))
    _log_findings(study._study.findings)
    return study


@contextmanager
def _without_main_script() -> Iterator[None]:
    """A new worker process runs the user's script again if it can find it, and would start the scan anew."""
    names = vars(sys.modules["__main__"])
    kept: dict[str, Any] = {name: names.pop(name) for name in ("__file__", "__spec__") if name in names}
    names["__spec__"] = None
    try:
        yield
    finally:
        names.update(kept)


@contextmanager
def _temporary_store() -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="scanner-", ignore_cleanup_errors=True) as folder:
        try:
            yield folder
        except ScannerError as error:
            error.add_note("This store was temporary and is gone. Give out to keep one, where all workers reach it.")
            raise


def _replicate(location: str, cluster: ClusterOptions, client: Any) -> None:
    due, wait = time.monotonic(), ""

    def progress(status: JobStatus) -> None:
        nonlocal due, wait
        if status.state in ("waiting", "stalled") and status.gist != wait:
            _log.warning("The job is %s. %s", status.state, status.reason)
        wait = status.gist
        if time.monotonic() >= due:
            _log.info("%d%%: %s", status.percent, status.stage)
            due = time.monotonic() + _PROGRESS_SECONDS

    with _without_main_script():
        status = run_job(location, cluster, client=client, progress=progress, notify=_notify)
    if status.state != "complete":
        raise ScannerError(f"The job was {status.state}. `scanner resume {shlex.quote(location)}` does the rest.")


def scan(study: Study | Where | None = None, *, client: Any = None, **settings: Any) -> xr.Dataset:
    """Scan for linkage, run the null replicates, wait, and return the results as `open_results` does.

    `study` is a `Study` or a job file; without one, `settings` name the files. They are the options of
    `scanner run`, such as `test`, `grid`, `replicates`, `tail`, `seed` and `out`. Without `out` no store is kept.
    The replicates and a large observed scan go to `client`, a `distributed.Client`, which is left open;
    or else where the settings say.
    """
    given = study if isinstance(study, Study) else None
    chosen = _settings(None if isinstance(study, Study) else study, settings, JOB_GROUPS)
    if given:
        fixed = given._inputs.plain() | given._cleaning.plain()
        if late := sorted(chosen.keys() & fixed.keys()):
            raise InputError(f"{late[0]} decides how a study is read.", mend="Give it to read_study.")
        # The store records the files' digests, which must be those of the data that were scanned.
        if changed := [file for file, stamp in _stamps(given._inputs).items() if given._stamps.get(file) != stamp]:
            raise InputError("This has changed since it was read.", mend="Call read_study again.", file=changed[0])
        chosen |= fixed
    spec, output, cluster = ScanSpec.pick(chosen), StoreOptions.pick(chosen), ClusterOptions.pick(chosen)
    spec = dataclasses.replace(spec, inputs=spec.inputs.anchored())
    if client is not None and (getattr(client, "asynchronous", True) or not hasattr(client, "run_on_scheduler")):
        raise InputError(
            "client is not a blocking distributed.Client.", mend="Give Client(cluster) or Client(address)."
        )
    if output.out is not None:
        check_vacant(output.out, output.overwrite)

    def try_early() -> None:
        if client is None and spec.replication.draws_any:
            try_cluster(cluster)

    own = given._study if given else None
    admitted = admit_scan(spec, output, None if client else cluster, own, before_genotypes=try_early)
    prepared, cluster = admitted.prepared, admitted.cluster(cluster)
    _log_findings((*(() if given else prepared.study.findings), *prepared.findings, *admitted.findings))
    with ExitStack() as stack:
        if client is None and prepared.needs_cluster:
            # Connect first, so that a wrong address leaves no store behind.
            client = stack.enter_context(running_cluster(cluster, _notify, required=False))
        out = output.out or stack.enter_context(_temporary_store())
        location = create_scan(prepared, out, overwrite=output.overwrite, threads=cluster.workers).location
        if prepared.needs_cluster:
            _replicate(location, cluster, client)
        return open_results(location) if output.out else _open_temporary(location)


def open_results(store: Where, *, estimator: Estimator | None = None) -> xr.Dataset:
    """A store's results by trait, test and position, from the replicates that are complete.

    The variables are named as the columns of `scanner results`. The estimator is by default the job's.
    Those of a large scan are read from the store as they are used.
    """
    results = read_results(store, estimator)
    _log_findings(results.caveats)
    return to_dataset(results, lazy=is_large(results))


def _open_temporary(location: str) -> xr.Dataset:
    """Large results go on reading their store, so it moves to a folder that lasts for as long as they do."""
    with ExitStack() as stack:
        folder = tempfile.mkdtemp(prefix="scanner-")
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        results = read_results(shutil.move(location, folder))
        _log_findings(results.caveats)
        if is_large(results):
            weakref.finalize(results.reader, stack.pop_all().close)
        return to_dataset(results, lazy=is_large(results))


def _dataset(results: xr.Dataset | Where) -> xr.Dataset:
    return open_results(results) if isinstance(results, str | os.PathLike) else results


def peaks(results: xr.Dataset | Where, *, separate: bool = False) -> pd.DataFrame:
    """The highest point of each chromosome, with its 1-LOD support interval: by trait and test, then highest first.

    With `separate`, every separate peak of a chromosome has a row and an interval of its own.
    """
    return pd.concat(map(pd.DataFrame, DatasetReader(_dataset(results)).peaks(separate)), ignore_index=True)


def plot(results: xr.Dataset | Where, **settings: Any) -> "Figure":
    """The matplotlib figure of `scanner plot`. `settings` are its options, such as `trait` and `chromosome`.

    With `family` it is that family's pedigree, for which `results` must be a store.
    """
    from scanner.report.plot import plot_scan

    chosen = _settings(None, settings, (SelectionOptions, FigureOptions, PedigreeOptions))
    selection, options = SelectionOptions.pick(chosen), FigureOptions.pick(chosen)
    if (pedigree := PedigreeOptions.pick(chosen)).family is None:
        return plot_scan(_dataset(results), selection, options)
    from scanner.report.pedigrees.subjects import plot_pedigree

    figure, findings = plot_pedigree(read_results(_as_store(results)), selection, pedigree, options)
    _log_findings(findings)
    return figure


def write_report(store: Where, out: Where, *, estimator: Estimator | None = None, pedigrees: bool = True) -> None:
    """Write the HTML page of `scanner report`."""
    from scanner.report.page.render import write_page

    if not isinstance(store, str | os.PathLike):
        raise InputError("A report is made from a store.", mend="Give the path that was scan's out.")
    format_of(Path(out), PAGE_FORMATS)
    write_page(read_results(store, estimator), Path(out), pedigrees)


def haplotypes(store: Where | None = None, **settings: Any) -> pd.DataFrame:
    """The table of `scanner haplotypes`. `settings` are its options, such as `chromosome`, `family` and `shared`.

    In place of a store, give a job file or the input files.
    """
    from scanner.report.follow_up.segments import haplotype_table
    from scanner.report.follow_up.source import open_source

    chosen = _settings(None, settings, (FamilyOptions, ListingOptions, *_STUDY_GROUPS))
    where = None if store is None else os.fspath(_as_store(store))
    source = open_source(where, InputOptions.pick(chosen), CleaningOptions.pick(chosen), FamilyOptions.pick(chosen))
    table = haplotype_table(source, ListingOptions.pick(chosen))
    frame = pd.DataFrame(list(table.rows), columns=table.columns)
    _log_findings(source.findings())
    return frame


def variants(store: Where, **settings: Any) -> pd.DataFrame:
    """The table of `scanner variants`. `settings` are its options, such as `vcf`, `freq_info` and `genes`."""
    from scanner.report.follow_up.candidates import candidate_table
    from scanner.report.follow_up.search import Search
    from scanner.report.follow_up.source import Source

    chosen = _settings(None, settings, (FamilyOptions, VariantOptions))
    search = Search(Source(read_results(_as_store(store)), FamilyOptions.pick(chosen)), VariantOptions.pick(chosen))
    _log_findings(search.findings)
    table = candidate_table(search)
    return pd.DataFrame(list(table.rows), columns=table.columns)


def _as_store(store: object) -> Where:
    if not isinstance(store, str | os.PathLike):
        raise InputError("Haplotypes are found from a store.", mend="Give the path that was scan's out.")
    return store
