import numpy as np

from scanner.inheritance.simd import jit


def test_the_cache_falls_back_to_a_private_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file" / "unwritable"))
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(jit.tempfile, "tempdir", str(tmp_path))
    folder = jit._cache_folder.__wrapped__()
    assert folder.parent == tmp_path
    assert folder.stat().st_mode & 0o077 == 0


def double(x):
    return 2 * x


def test_unlike_processors_have_caches_of_their_own(monkeypatch):
    monkeypatch.setattr(jit, "_target", jit._target.__wrapped__)
    folders = set()
    for name, features in [(None, None), ("haswell", "+avx2"), ("haswell", "-avx2"), ("znver2", "+avx2")]:
        monkeypatch.setattr(jit.numba.config, "CPU_NAME", name)
        monkeypatch.setattr(jit.numba.config, "CPU_FEATURES", features)
        folders.add(jit._target())
    monkeypatch.setattr(jit, "_target", lambda: "some-processor")
    assert len(folders) == 4
    assert "some-processor" in jit.kernel(double).stats.cache_path


def test_two_processes_that_save_at_once_cannot_mix_their_kernels_up(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_folder", lambda: tmp_path)
    jit.kernel(double)(3)
    (index,) = tmp_path.rglob("*.nbi")
    first = index.read_bytes()
    index.unlink()  # the second found no index yet,
    jit.kernel(double)(np.float32(0.25))
    index.write_bytes(first)  # and the first wrote its own last
    later = jit.kernel(double)
    assert (later(3), later.signatures, len(later.stats.cache_hits)) == (6, [(jit.numba.int64,)], 1)
