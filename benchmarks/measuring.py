"""What the benchmarks share: running a command under a cap, and printing a table."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Timer

SCENARIOS = Path(__file__).parent / "scenarios"


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    out: str
    err: str
    capped: bool

    @property
    def document(self) -> dict:
        return json.loads(self.out)


def measured(words: list[str], folder: Path, cap: float = 600.0, **environment: str) -> Measured:
    """Wall time and peak memory of a whole command, on Linux. One that reaches `cap` is killed."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen(
            words, cwd=folder, stdout=out, stderr=err, env=os.environ | environment, start_new_session=True
        )
        timer = Timer(cap, _kill, [process.pid])
        timer.start()
        try:
            _, process.returncode, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
            _kill(process.pid)
        seconds = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        return Measured(min(seconds, cap), usage.ru_maxrss / 1024, out.read(), err.read(), seconds >= cap)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def command(words: str, folder: Path, cap: float = 600.0, **environment: str) -> Measured:
    return measured([sys.executable, "-m", "epiplan", *words.split()], folder, cap, **environment)


def show(header: list[str], rows: list[list[object]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| "
            + " | ".join(f"{x:,.{2 if abs(x) < 10 else 0}f}" if isinstance(x, float) else str(x) for x in row)
            + " |"
        )
    print(flush=True)


def edited(text: str, changes: dict[str, str]) -> str:
    for old, new in changes.items():
        if old not in text:
            raise ValueError(f"the scenario has no {old!r}")
        text = text.replace(old, new)
    return text
