"""Numba settings, and where compiled kernels are cached."""

import functools
import gc
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching, codegen, event

from scanner.inheritance.simd.shortcuts import QuickCache, RoutineCompiler

_PACKAGE = Path(__file__).parents[2]
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
Kernel = Callable[..., Any]


@functools.cache
def _source_digest(module: str) -> str:
    """Hash the source of a module and of the engine and linkage modules that it imports, directly or not.

    Numba by itself notices changes only to a kernel's own file.
    """
    path = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    imported = re.findall(r"^from (scanner\.(?:inheritance|linkage)\.[\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_source_digest, imported)]).encode()).hexdigest()[:16]


@functools.cache
def _cache_folder() -> Path | None:
    """The first writable folder that is the user's own, so that a read-only install caches too."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 - must not raise
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []  # type: ignore[attr-defined]
    user = os.getuid() if hasattr(os, "getuid") else 0
    shared_space = Path(tempfile.gettempdir(), f"linkage-scanner-{user}")
    for folder in [*chosen, home / "linkage-scanner", shared_space]:
        try:
            if not folder.is_absolute() and folder not in chosen:
                continue
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # A cache is code, so never load one that somebody else could have put there.
            if folder == shared_space and folder.lstat().st_uid != user:
                continue
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def _target() -> str:
    """Return a cache folder's name for this processor and compiler, since unlike nodes often share a home."""
    config: Any = numba.config
    name = binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    digest = hashlib.sha256(f"{binding.get_process_triple()} {name} {features} {numba.__version__}".encode())
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', name)}-{digest.hexdigest()[:12]}"


class _CacheFile(caching.IndexDataCacheFile):
    """Numba numbers a kernel's files without a lock, so two processes may give one name to different code.

    Here a file is named after what it holds. The worst that a race can do is to have a kernel compiled again.
    """

    def save(self: Any, key: Any, data: Any) -> None:
        name = self._data_name(int.from_bytes(hashlib.sha256(self._dump(key)).digest()[:8]))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def kernel(function: Kernel, **settings: Any) -> Kernel:
    """Compile a function that Python calls, and cache it on disk."""
    config: Any = numba.config
    folder, previous = _cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder / _target() / _source_digest(function.__module__)) if folder else ""
    try:
        compiled = numba.njit(cache=folder is not None, **_SETTINGS, **settings)(function)  # type: ignore[call-overload]
    finally:
        config.CACHE_DIR = previous
    if files := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        files.__class__, compiled._cache.__class__ = _CacheFile, QuickCache
    return compiled


def lean_kernel(function: Kernel) -> Kernel:
    """Compile a `kernel` that allocates nothing, and so need not count references in its inner loops."""
    return kernel(function, _nrt=False)


def routine(function: Kernel, **settings: Any) -> Kernel:
    """Compile a function that only kernels call."""
    settings |= {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}
    compiled = numba.njit(**_SETTINGS, **settings)(function)  # type: ignore[call-overload]
    # Numba would compile it anew for every constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, keywords: template(tuple(map(numba.types.unliteral, types)), keywords)
    return compiled


def lean_routine(function: Kernel) -> Kernel:
    """Compile a `routine` that allocates nothing."""
    return routine(function, _nrt=False)


def inline(function: Kernel) -> Kernel:
    """Compile a small `routine` that allocates nothing, to be inlined in its callers."""
    return routine(function, _nrt=False, forceinline=True)


class _Compiling(event.Listener):
    """Tells the user once that kernels are being compiled, and pauses garbage collection while they are.

    The compiler makes many small objects, which are slow to search for cycles.
    """

    is_told = resumes_collecting = False
    depth = 0  # of kernels within kernels; numba compiles in one thread at a time

    def on_start(self, started: event.Event) -> None:
        if not started.data["dispatcher"].py_func.__module__.startswith("scanner."):
            return
        if not self.is_told:
            self.is_told = True
            logging.getLogger("scanner").info("Compiling kernels for this processor; later runs reuse them.")
        if not self.depth:
            self.resumes_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"].py_func.__module__.startswith("scanner."):
            self.depth -= 1
            if not self.depth and self.resumes_collecting:
                gc.enable()


event.register("numba:compile", _Compiling())
