"""Reaching a scheduler."""

import ipaddress
import json
import logging
import ssl
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security
from distributed.comm import get_address_host, parse_address
from distributed.versions import VersionMismatchWarning

from scanner.batch.options import ClusterOptions, ConnectionOptions
from scanner.batch.status import Notify
from scanner.errors import InputError, ScannerError

LOOPBACK = "127.0.0.1"
_ROLES = ("client", "scheduler", "worker")


def unless_configured(settings: dict[str, Any]) -> dict[str, Any]:
    """Return only those of the given dask settings that the user has left at dask's defaults."""
    defaults = dask.config.merge(*dask.config.defaults)
    return {
        key: value
        for key, value in settings.items()
        if dask.config.get(key, None) == dask.config.get(key, None, config=defaults)
    }


def security(options: ConnectionOptions) -> Security:
    """Return dask's credentials: mutual TLS from the options if they give it, or else as dask is configured."""
    if options.tls_ca_file is None:
        return Security()
    for path in filter(None, (options.tls_ca_file, options.tls_cert, options.tls_key)):
        if not path.is_file():
            raise InputError("There is no such file.", mend="Check the TLS options.", file=path)
    files = {"cert": options.tls_cert, "key": options.tls_key}
    chosen = Security(
        require_encryption=True,
        tls_ca_file=str(options.tls_ca_file.absolute()),
        **{f"tls_{role}_{kind}": path and str(path.absolute()) for role in _ROLES for kind, path in files.items()},
    )
    try:
        chosen.get_connection_args("client")
    except ssl.SSLError as error:
        raise InputError(
            f"The TLS files cannot be used: {error}.", mend="Give PEM files that belong together."
        ) from None
    return chosen


def is_loopback(host: str) -> bool:
    """Return whether a host's name or address is reached only from this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def exposure_warning(address: str) -> str:
    """Return a warning if a scheduler at this address is unencrypted and open to the network, or else ""."""
    if address.startswith(("tls:", "wss:", "inproc:")) or is_loopback(get_address_host(address)):
        return ""
    return (
        f"Warning: the scheduler at {address} is open to the network and unencrypted. Anyone who reaches it can run "
        "code as you and read people's genotypes. Use --tls-ca-file, --tls-cert and --tls-key."
    )


def _address_in(path: Path) -> str:
    # dask itself would wait for ever for a file that is not there.
    try:
        return str(json.loads(path.read_bytes())["address"])
    except OSError as error:
        raise InputError(f"{error.strerror}.", mend="Start the cluster first.", file=path) from None
    except (ValueError, LookupError, TypeError):
        raise InputError("This holds no address.", mend="Give the file that the scheduler wrote.", file=path) from None


def named_scheduler(options: ConnectionOptions) -> str | None:
    """Return the scheduler's address from the options, or else from dask's configuration, or else None."""
    if options.scheduler:
        return options.scheduler
    if options.scheduler_file:
        return _address_in(options.scheduler_file)
    return dask.config.get("scheduler-address", None)


def uses_running_scheduler(options: ConnectionOptions) -> bool:
    """Return whether the job goes to a scheduler that already runs, rather than to a cluster of its own.

    A scheduler that only dask's configuration names is ignored if the options ask for workers.
    """
    own = isinstance(options, ClusterOptions) and options.asks_for_workers
    return bool(options.scheduler or options.scheduler_file or (not own and named_scheduler(options)))


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Silence dask's log within the context, unless the user has configured its logging.

    dask logs tracebacks for events that a job survives, or that we report in words.
    """
    configured = dask.config.get("logging", None) or dask.config.get("distributed.logging", None)
    handlers = [] if configured else logging.getLogger("distributed").handlers

    def refuse(record: logging.LogRecord) -> bool:
        return False

    for handler in handlers:
        handler.addFilter(refuse)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(refuse)


@contextmanager
def open_client(address: str, credentials: Security) -> Iterator[Client]:
    """Yield a dask client of the scheduler at this address, and close it afterwards. Failure raises ScannerError."""
    if address.startswith("tls:") and not credentials.get_connection_args("client")["ssl_context"]:
        raise InputError(f"{address} takes TLS.", mend="Give --tls-ca-file, --tls-cert and --tls-key.")
    hastier = {"timeout": 10} if unless_configured({"distributed.comm.timeouts.connect": None}) else {}
    # In two steps, because a client that failed to connect must be closed too, or it complains at exit.
    client = Client.__new__(Client)
    try:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", VersionMismatchWarning)
                Client.__init__(client, address, security=credentials, set_as_default=False, **hastier)
        except (OSError, RuntimeError) as error:
            cause = error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error
            raise ScannerError(
                f"Cannot connect to the scheduler at {address}: {str(cause).rstrip('.')}. "
                "Check the address, that the scheduler runs, and any TLS options."
            ) from None
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=3)


@contextmanager
def connect(options: ConnectionOptions, notify: Notify) -> Iterator[Client]:
    """Yield a client of the running scheduler that the options name, with a warning if it is open to the network."""
    address, credentials = named_scheduler(options), security(options)
    if address is None:
        raise InputError(
            "No scheduler is named.", mend="Start one with `scanner cluster`, and give --scheduler or --scheduler-file."
        )
    if "://" not in address:
        address = f"{'tls' if credentials.require_encryption else 'tcp'}://{address}"
    try:
        if not 0 < int(parse_address(address)[1].rpartition(":")[2]) < 65536:
            raise ValueError(address)
        warning = exposure_warning(address)
    except ValueError:
        raise InputError(
            f"{address} is not an address.", mend="Write it as tcp://HOST:PORT or tls://HOST:PORT."
        ) from None
    if warning:
        notify(warning)
    with quiet_dask(), open_client(address, credentials) as client:
        yield client
