"""Talking to a batch system: submitting and cancelling jobs, asking how they stand, and reading their logs."""

import asyncio
import getpass
import glob
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from scanner.errors import ScannerError

COMMAND_SECONDS = 45
_LOG_LINES, _LOG_CHARACTERS = 6, 800
_SLURM_ENDED = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT SPECIAL_EXIT"

Phase = Literal["queued", "running", "ended"]  # a held or suspended job counts as queued


class Listed(NamedTuple):
    """The state of one batch job, as the batch system lists it."""

    phase: Phase
    words: str  # the batch system's own, such as "PENDING, Priority"
    node: str = ""  # known only of SLURM


def _phase(state: str, ended: str, running: str) -> Phase:
    return "ended" if state in ended.split() else "running" if state in running.split() else "queued"


def _slurm_row(line: str) -> Listed:
    _, state, node, reason = [*map(str.strip, line.split("|", 3)), "", "", ""][:4]
    phase = _phase(state, _SLURM_ENDED, running="RUNNING COMPLETING")
    return Listed(phase, state if reason in ("", "None") else f"{state}, {reason}", node)


def _pbs_row(line: str) -> Listed:
    state = line.split()[-2]
    return Listed(_phase(state, "C F", running="R E"), f"state {state}")


def _sge_row(line: str) -> Listed:
    state = line.split()[4]  # a job in error stays listed until it is deleted
    return Listed("ended" if "E" in state else _phase(state, "z", running="r Rr t dr"), f"state {state}")


def _lsf_row(line: str) -> Listed:
    state = line.split()[2]
    return Listed(_phase(state, "DONE EXIT ZOMBI", running="RUN UNKWN"), state)


_LISTINGS = {
    "slurm": (["squeue", "--noheader", "--all", "--states=all", "--format=%i|%T|%N|%r", "--user"], _slurm_row),
    "pbs": (["qstat", "-u"], _pbs_row),
    "sge": (["qstat", "-u"], _sge_row),
    "lsf": (["bjobs", "-w", "-u"], _lsf_row),
}


async def _call(command: Sequence[str], given: str = "") -> str:
    """Run a command with `given` as its input, and return its output. Failure raises ScannerError with its message."""
    # A session of its own keeps Ctrl-C from it: a job might be submitted and its number never heard.
    try:
        done = await asyncio.to_thread(
            subprocess.run,
            command,
            input=given,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=COMMAND_SECONDS,
            start_new_session=True,
            env={name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")},
        )
    except subprocess.TimeoutExpired:
        raise ScannerError(f"{command[0]} did not answer in {COMMAND_SECONDS} s") from None
    except OSError as error:
        raise ScannerError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise ScannerError(" ".join((done.stderr or done.stdout).split()) or f"{command[0]} failed")
    return done.stdout


async def submit(job: Any, avoid: Sequence[str] = ()) -> str:
    """Submit a dask-jobqueue job, and return its job number. `avoid` names SLURM nodes that it must not run on."""
    command = shlex.split(job.submit_command)
    if avoid:
        excluded = re.findall(r"^#SBATCH\s+(?:--exclude[= ]|-x ?)(\S+)", job.job_header, re.MULTILINE)
        command.append(f"--exclude={','.join([*excluded, *avoid])}")
    if getattr(job, "use_stdin", False):  # dask-jobqueue would discard the reason for a refusal
        said = await _call(command, job.job_script())
    else:
        try:
            with tempfile.NamedTemporaryFile("w", suffix=".sh", encoding="utf-8") as script:
                script.write(job.job_script())
                script.flush()
                said = await _call([*command, script.name])
        except OSError as error:
            raise ScannerError(f"its script cannot be written: {error}") from None
    # Sites put notices before the answer, and those may hold numbers too.
    found = re.findall(r"\b[Jj]ob <?(\d+)", said) or re.findall(r"^(\d+)\b", said, re.MULTILINE)
    if not (found := found or re.findall(r"\d+", said)[:1]):
        raise ScannerError(f"{command[0]} gave no job's number: {' '.join(said.split())}")
    return str(found[-1])


async def cancel(job: Any, numbers: Sequence[str]) -> None:
    """Cancel the batch jobs with these numbers, using the cancel command of `job`. Errors are ignored."""
    with suppress(ScannerError):  # some have already ended
        await _call([*shlex.split(job.cancel_command), *numbers])


def parse_listing(system: str, text: str) -> dict[str, Listed]:
    """Turn the output of squeue, qstat or bjobs into each batch job's state, by job number."""
    listed = {}
    for line in text.splitlines():
        if number := re.match(r"\s*(\d+)[\s.|]", line):
            try:
                listed[number[1]] = _LISTINGS[system][1](line)
            except IndexError:
                listed[number[1]] = Listed("queued", line.strip())
    return listed


async def list_jobs(system: str) -> dict[str, Listed]:
    """Return the state of all this user's batch jobs by job number, with one call to the batch system."""
    try:
        user = str(os.getuid()) if system == "slurm" else getpass.getuser()
        return parse_listing(system, await _call([*_LISTINGS[system][0], user]))
    except (KeyError, OSError):
        raise ScannerError("this user has no name") from None
    except ScannerError as error:
        if "No unfinished job found" in str(error):  # LSF
            return {}
        raise


def _logs(job: Any, number: str) -> list[Path]:
    """Return the log files of a batch job, error logs first.

    It looks for each batch system's default names in dask's log-directory or else the current folder, and wherever the
    job's directives send output.
    """
    names = [f"*-{number}.out", f"*-{number}.err", f"*.[oe]{number}", f"{number}.*.OU", f"{number}.*.ER"]
    patterns = [f"{glob.escape(str(job.log_directory or '.'))}/{name}" for name in names]
    for path in re.findall(r"^#\S+\s+(?:-[oe]\s+|--(?:output|error)[= ])(\S+)", job.job_header, re.MULTILINE):
        path = re.sub(r"%[jJ]|\$JOB_ID", number, glob.escape(path.strip("\"'")))
        patterns.append(re.sub(r"%\w|\$\w+", "*", path))
    found = {Path(name).absolute() for pattern in patterns for name in glob.glob(pattern)}  # noqa: PTH207
    return sorted(filter(Path.is_file, found), key=lambda path: (not re.search(r"\.(err|ER|e\d+)$", path.name), path))


def end_of_log(job: Any, number: str) -> str:
    """Return a sentence that quotes the end of a batch job's log, without traceback frames, or says there is none."""
    for path in _logs(job, number):
        with suppress(OSError), path.open("rb") as log:
            log.seek(max(path.stat().st_size - 2**16, 0))
            lines = log.read().decode(errors="replace").splitlines()
            told = [line for line in lines if line.strip() and not line.startswith((" ", "Traceback", "The above"))]
            told = [line for line in told if " - INFO - " not in line] or told or list(filter(str.strip, lines))
            if text := " | ".join(list(dict.fromkeys(reversed(told)))[:_LOG_LINES][::-1])[-_LOG_CHARACTERS:]:
                return f"Its log, {path}, ends: {''.join(filter(str.isprintable, text))}"
    return "It left no log here. Can the nodes write to this folder?"
