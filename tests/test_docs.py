"""The manual's ```sh and ```python blocks run, in order, each page in a scratch folder with a copy of jobs/.

A page's Python blocks share their names, and its shell blocks their variables and working folder.
"""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)(`{3,})(\w*).*\n((?:.*\n)*?)\1\2 *$", re.MULTILINE)

RUNNER = """
import doctest, json, subprocess, sys
SHELL = '''set -aeo pipefail
. "$0"
trap '{ export -p; printf "cd %q\\\\n" "$PWD"; } > "$0"' EXIT
'''
names = {"__name__": "__main__"}
state, blocks = sys.argv[1], json.load(sys.stdin)
for place, language, code in blocks:
    print(f"--- {place}", flush=True)
    if language == "sh":
        if status := subprocess.call(["bash", "-c", SHELL + code, state], stdin=subprocess.DEVNULL):
            sys.exit(f"{place} ended with status {status}")
    elif code.startswith(">>>"):
        test = doctest.DocTestParser().get_doctest(code, names, place, place, 0)
        if doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False).failed:
            sys.exit(f"{place} printed something else")
        names.update(test.globs)
    else:
        exec(compile(code, place, "exec"), names)
        sys.stdout.flush()
"""


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    return [
        (f"{page.name}, line {text.count(chr(10), 0, block.start()) + 1}", block[3], textwrap.dedent(block[4]))
        for block in FENCE.finditer(text)
        if block[3] in ("sh", "python")
    ]


def end_group(leader):
    """Whatever a page left in the background."""
    with suppress(ProcessLookupError):
        os.killpg(leader.pid, signal.SIGTERM)
        for _ in range(50):
            leader.poll()
            os.killpg(leader.pid, 0)
            time.sleep(0.1)
        os.killpg(leader.pid, signal.SIGKILL)


def run_page(page, scratch):
    """The exit status, and all that was printed."""
    work, programs, state, log = (scratch / name for name in ("work", "bin", "state", "log"))
    shutil.copytree(ROOT / "jobs", work / "jobs")
    programs.mkdir()
    state.touch()
    for name, arguments in (("scanner", "-m scanner"), ("python", "")):
        (programs / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        (programs / name).chmod(0o755)
    path = os.pathsep.join([str(programs), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"}
    # To a file, because a pipe would stay open for as long as anything runs in the background.
    with log.open("w") as output:
        streams = {"stdin": subprocess.PIPE, "stdout": output, "stderr": subprocess.STDOUT}
        command = [sys.executable, "-c", RUNNER, state]
        runner = subprocess.Popen(command, cwd=work, env=environment, start_new_session=True, **streams)
        try:
            runner.communicate(json.dumps(blocks_of(page)).encode())
        finally:
            end_group(runner)
    return runner.returncode, log.read_text(errors="replace")


@pytest.mark.system
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_a_page_runs(page, tmp_path):
    status, printed = run_page(page, tmp_path)
    assert status == 0, printed[-4000:]
    assert "Traceback" not in printed, printed[printed.find("Traceback") :][:4000]
    if page.name.startswith("tutorial"):  # whose every ```text block is output
        quoted = [block[4] for block in FENCE.finditer(page.read_text(encoding="utf-8")) if block[3] == "text"]
        assert [text for text in quoted if text not in printed] == []


def test_the_runner_keeps_state_and_finds_a_failing_block(tmp_path):
    blocks = [
        ("sh", "mkdir sub; cd sub; name=kept"),
        ("python", "x = 2"),
        ("text", "exit 1"),
        ("sh", 'echo "$name in ${PWD##*/}"'),
        ("python", "print(x * 21)"),
        ("sh", "false | cat\necho unreached"),
    ]
    (tmp_path / "page.md").write_text("".join(f"```{language}\n{code}\n```\n" for language, code in blocks))
    status, printed = run_page(tmp_path / "page.md", tmp_path)
    assert status == 1
    lines = [line for line in printed.splitlines() if not line.startswith("---")]
    assert lines == ["kept in sub", "42", "page.md, line 16 ended with status 1"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken, prose = [], re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []
