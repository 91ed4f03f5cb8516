import ast
import inspect
import logging
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import scanner
from scanner.cli.main import app
from tests.report.studies import files, one_worker
from tests.support import ROOT, run_scanner

SETTINGS = {"trait": ["trait", "disease"], "test": ["regress", "kc-all"], "replicates": 48, "seed": 3}


@pytest.fixture(scope="module")
def client():
    with one_worker() as client:
        yield client


@pytest.fixture(scope="module")
def kept(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("api") / "scan.zarr"
    return scanner.scan(scanner.read_study(**files("mixed")), client=client, out=store, **SETTINGS), store


def python(*arguments, cwd=None):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_is_light():
    code = (
        "import sys, scanner.cli.main; print(*{'numpy', 'xarray', 'matplotlib', 'zarr', 'jinja2'} & set(sys.modules))"
    )
    assert python("-c", code).stdout.strip() == ""


def test_the_exported_names_are_typed_and_documented():
    stub = ast.parse((ROOT / "scanner" / "__init__.pyi").read_text())
    typed = {name.name for node in stub.body if isinstance(node, ast.ImportFrom) for name in node.names}
    assert typed == set(scanner.__all__) == set(ast.literal_eval(stub.body[-1].value))
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert all(inspect.getdoc(getattr(scanner, name)) and f"`{name}" in manual for name in scanner.__all__)
    assert (ROOT / "scanner" / "py.typed").is_file()
    assert not hasattr(scanner, "prepare_scan")


def test_python_and_the_command_agree(kept, client, tmp_path):
    results, store = kept
    assert client.status == "running"
    xr.testing.assert_identical(results, scanner.open_results(store))
    options = [f"--{name}={value}" for name, each in (files("mixed") | SETTINGS).items() for value in np.ravel(each)]
    run_scanner("run", *options, "--scheduler", client.scheduler.address, "--out", tmp_path / "s")
    for name, kind in (("rows", []), ("peaks", ["--peaks"])):
        app(["results", str(tmp_path / "s"), *kind, "--out", str(tmp_path / f"{name}.parquet")], standalone_mode=False)
    rows = results.to_dataframe().query("scanned").reset_index().assign(replicates=results.attrs["replicates"])
    for ours, name in ((rows, "rows"), (scanner.peaks(results), "peaks")):
        theirs = pd.read_parquet(tmp_path / f"{name}.parquet")
        pd.testing.assert_frame_equal(ours[theirs.columns], theirs, check_dtype=False, rtol=1e-9)


def test_the_dataset_selects_and_saves(kept, tmp_path):
    results, _ = kept
    assert dict(results.sizes) == {"trait": 2, "test": 2, "position": 14}
    assert results.lod.sel(trait="disease", test="regress").isnull().all()
    expected = scanner.peaks(results).query("trait == 'trait' and chromosome == '2'").reset_index(drop=True)
    one = results.sel(trait="trait", test="regress")
    for selection in (one.sel(position=one.chromosome == "2"), one.where(one.chromosome == "2", drop=True)):
        pd.testing.assert_frame_equal(scanner.peaks(selection), expected)
        assert scanner.plot(selection).axes[0].lines[1].get_ydata()[0] == one.threshold_5pct
    assert scanner.peaks(one.isel(position=3)).lod.tolist() == [one.lod[3]]
    results.to_netcdf(tmp_path / "r.nc")
    pd.testing.assert_frame_equal(
        scanner.peaks(xr.load_dataset(tmp_path / "r.nc")), scanner.peaks(results), check_like=True
    )
    for wrong in (results.sel(trait="disease", test="regress"), results.lod, results[["lod"]]):
        with pytest.raises(scanner.InputError):
            scanner.plot(wrong)


def test_peaks_and_plots_do_not_depend_on_the_order_of_positions(kept):
    one = kept[0].sel(trait="trait", test="regress")
    for shuffled in (one.sortby("position_cm"), one.sortby("z"), one.isel(position=slice(None, None, -1))):
        pd.testing.assert_frame_equal(scanner.peaks(shuffled), scanner.peaks(one))
        drawn = (scanner.plot(each, chromosome=1).axes[0].lines[0].get_xydata() for each in (shuffled, one))
        np.testing.assert_array_equal(*drawn)


def test_the_other_estimator(kept):
    ratio = scanner.open_results(kept[1], estimator="ratio")
    xr.testing.assert_allclose(ratio.p_pointwise, ratio.pointwise_count / 48)


def test_a_study_shows_its_data_and_warns(caplog):
    caplog.set_level(logging.WARNING, "scanner")
    study = scanner.read_study(**files("mixed"))
    lines = [line.split() for line in files("mixed")["ped"].read_text().splitlines()]
    written = {
        (family, person): float(value) for family, person, *_, value in (line[:6] for line in lines) if value != "x"
    }
    assert study.phenotypes.trait.dropna().to_dict() == written
    assert study.markers.iloc[0].dropna().tolist() == ["1", 1.26, "m1_1"]
    assert "54 families, 306 people and 14 markers" in repr(study)
    warnings = study.findings.query("level == 'warning'").message.tolist()
    assert warnings == [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING] != []


def test_keywords_override_a_job_file_and_no_store_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    results = scanner.scan(ROOT / "jobs" / "demo.toml", replicates=0, trait="trait", grid=None)
    assert (results.attrs["replicates"], results.attrs["seed"], results.trait.values.tolist()) == (0, 1, ["trait"])
    assert results.threshold_5pct.isnull().all()
    assert list(tmp_path.iterdir()) == []


def test_any_path_like_object_names_its_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "store").mkdir()
    [entry] = os.scandir(tmp_path)
    scanner.scan(**files("sibs"), trait="trait", out=entry)
    assert (tmp_path / "store" / "zarr.json").is_file()


def test_mistakes_are_explained(kept, tmp_path, monkeypatch):
    results, store = kept
    for path in files("sibs").values():
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    study = scanner.read_study(ped="sibs.ped", dat="sibs.dat", map="sibs.map")
    monkeypatch.chdir(ROOT)
    mistakes = {
        "Did you mean 'replicates'": lambda: scanner.scan(study, replicate=10),
        "Give it to read_study": lambda: scanner.scan(study, freq="founders"),
        "no setting 'test'": lambda: scanner.read_study(test="he"),
        "already exists": lambda: scanner.scan(study, out=store),
        "distributed.Client": lambda: scanner.scan(study, client="tcp://127.0.0.1:1"),
        "not a job file": lambda: scanner.scan(results),
        "made from a store": lambda: scanner.write_report(results, tmp_path / "r.html"),
        "no store here": lambda: scanner.open_results(tmp_path),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(scanner.InputError, match=words):
            mistake()
    with (tmp_path / "sibs.ped").open("a") as file:
        file.write("\n")
    with pytest.raises(scanner.InputError, match=r"sibs\.ped: This has changed"):
        scanner.scan(study)


@pytest.mark.system
def test_a_script_needs_no_main_guard_and_may_have_an_event_loop(kept, tmp_path):
    """As in a notebook, whose cells run inside a loop."""
    settings = {name: str(path) for name, path in files("mixed").items()} | SETTINGS
    (tmp_path / "script.py").write_text(
        "import asyncio, scanner\n"
        "open('runs', 'a').write('x')\n"
        "async def cell():\n"
        f"    return scanner.scan(workers=1, dashboard_address='127.0.0.1:0', **{settings!r})\n"
        "print(int(asyncio.run(cell()).pointwise_count.sum()), __file__[-9:])\n"
    )
    assert python("script.py", cwd=tmp_path).stdout.split() == [str(int(kept[0].pointwise_count.sum())), "script.py"]
    assert (tmp_path / "runs").read_text() == "x"
