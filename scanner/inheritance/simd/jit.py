"""Numba settings, and where compiled kernels are cached."""

import functools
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

_PACKAGE = Path(__file__).parents[2]
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
Kernel = Callable[..., Any]


@functools.cache
def _source_digest(module: str) -> str:
    """Covers a module and those of ours that it imports: numba notices changes only to a kernel's own file."""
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
    """Names the processor and the compiler. Unlike nodes of a cluster often share a home, and so a cache."""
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
        files.__class__ = _CacheFile
    return compiled


def lean_kernel(function: Kernel) -> Kernel:
    """A kernel that allocates nothing, and so need not count references in its inner loops."""
    return kernel(function, _nrt=False)


def routine(function: Kernel, **settings: Any) -> Kernel:
    """Compile a function that only kernels call."""
    compiled = numba.njit(no_cpython_wrapper=True, **_SETTINGS, **settings)(function)  # type: ignore[call-overload]
    # Numba would compile it anew for every constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, keywords: template(tuple(map(numba.types.unliteral, types)), keywords)
    return compiled


def lean_routine(function: Kernel) -> Kernel:
    return routine(function, _nrt=False)


def inline(function: Kernel) -> Kernel:
    """A small routine that allocates nothing and dissolves into its callers."""
    return routine(function, _nrt=False, forceinline=True)


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("scanner."):
            self.given = True
            logging.getLogger("scanner").info("Compiling kernels for this processor; later runs reuse them.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
