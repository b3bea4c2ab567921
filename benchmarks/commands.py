"""Wall time and peak memory of whole commands: everyday ones, and at ten times the usual size.

The rows for Italy need the public tables named in scenarios/, in the folder given as --data.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from instances import FIXED, VARIABLE
from measuring import SCENARIOS, Measured, command, edited, show

import epiplan
from epiplan.examples import example

HALF_YEAR = {"days = 364": "days = 182"}


def answer(done: Measured) -> str:
    result = done.document
    if "estimates" in result:
        return ", ".join(
            f"{name} {each['value']:.4g}" for name, each in list(result["estimates"].items())[:2]
        )
    verdict = result["verification"] and result["verification"]["verdict"]
    return f"{result['status']} {result['cost']}, bound {result['bound']}, {verdict}".replace(".0", "")


def row(label: str, words: str, folder: Path, repeats: int = 1, **environment: str) -> list[object]:
    """The median run of a few."""
    runs = sorted(
        (command(words, folder, **environment) for _ in range(repeats)), key=lambda each: each.seconds
    )
    done = runs[len(runs) // 2]
    first = re.search(r"([\d.]+) s .* best \d", done.err)
    return [
        label,
        done.seconds,
        done.megabytes,
        first[1] if first else "",
        answer(done) if "--json" in words else "",
    ]


def planning(label: str, text: str, folder: Path, options: str = "", repeats: int = 1) -> list[object]:
    (folder / "case.toml").write_text(text)
    return row(label, f"plan case.toml --json {options}", folder, repeats)


def with_draws(count: int) -> str:
    return edited(example("uncertainty"), {"draws = 50": f"draws = {count}"})


def with_groups(count: int) -> str:
    """The city in groups that differ in how often they need intensive care."""
    shares = [round(0.02 * (i + 0.5) / count, 6) for i in range(count)]
    changes = {"S * I / N": "S * contacts(I / N)", "critical = 0.01": f"critical = {shares}"} | HALF_YEAR
    groups = f"[groups]\nnames = {[str(i) for i in range(count)]}\nsizes = {[1] * count}\n"
    return edited(example("city"), changes) + groups


def everyday(folder: Path, data: Path | None) -> list[list[object]]:
    for name in ("city", "paper-1", "school"):
        command(f"init {name}", folder)
    rows = [
        row("`--help`", "--help", folder, 5),
        row("one paper instance", "plan paper-1.toml --json", folder, 5),
        row("the city, 52 weeks", "plan city.toml --json", folder, 5),
        planning("the city, 26 weeks, 200 draws", with_draws(200), folder),
        row("fit the boarding school", "fit school.toml --json", folder, 3),
    ]
    if data:
        shutil.copytree(SCENARIOS, folder, dirs_exist_ok=True)
        shutil.copy(data / "italy_national.csv", folder)
        shutil.copytree(data / "contacts_italy", folder / "contacts_italy")
        rows += [
            row(
                "16 age groups, 52 weeks, `--time-limit 25`",
                "plan italy-ages.toml --json --time-limit 25",
                folder,
            ),
            row("fit Italy", "fit italy.toml --json --out fit.json", folder),
            row("plan Italy for that fit's 100 draws", "plan italy.toml --fit fit.json --json", folder),
        ]
        print(command("fit italy.toml --backtest 14", folder).out)
    return rows


def tenfold(folder: Path) -> list[list[object]]:
    city, paper = edited(example("city"), HALF_YEAR), example("paper-1")
    return [
        planning("Bailey, 13 steps", paper, folder),
        planning("Bailey, 130 steps", edited(paper, {"\nstep_days = 14": "\nstep_days = 1.4"}), folder),
        planning("city, 26 steps", city, folder),
        planning("city, 260 steps", edited(city, {"step_days = 7": "step_days = 0.7"}), folder),
        planning("city, 5 groups", with_groups(5), folder),
        planning("city, 50 groups", with_groups(50), folder),
        planning("city, 100 draws", with_draws(100), folder),
        planning("city, 1,000 draws", with_draws(1000), folder),
    ]


def page_seconds(folder: Path) -> float:
    """The slowest of five changes to the 26-week city, from the request to the verified answer."""
    words = [sys.executable, "-m", "epiplan", "serve", "--port", "0"]
    with subprocess.Popen(
        words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        try:
            address = next(filter(None, (re.search(r"http://127[\d.:]+\d", line) for line in server.stdout)))[
                0
            ]
            times = []
            for beds in (200, 160, 180, 220, 250, 300):
                body = {
                    "example": "city",
                    "changes": {"schedule.days": 182, "limits.always[0]": f"ICU <= {beds}"},
                }
                request = Request(
                    f"{address}/api/plan", json.dumps(body).encode(), {"Content-Type": "application/json"}
                )
                began = time.perf_counter()
                with build_opener(ProxyHandler({})).open(request) as events:
                    next(line for line in events if json.loads(line)["event"] == "result")
                    times.append(time.perf_counter() - began)
            return max(times[1:])
        finally:
            server.terminate()


def in_one_process(instances: list) -> list[float]:
    times = []
    for each in instances:
        began = time.perf_counter()
        assert epiplan.plan(each.scenario()).status in ("optimal", "infeasible")
        times.append(time.perf_counter() - began)
    return times


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path)
    parser.add_argument("--tenfold", action="store_true", help="measure the larger sizes instead")
    args = parser.parse_args()
    header = ["Command", "s", "MB", "First plan, s", "Answer"]
    with tempfile.TemporaryDirectory() as scratch:
        if args.tenfold:
            show(header, tenfold(Path(scratch)))
        else:
            # First, since on Linux a command's peak memory counts this process's as it starts.
            show(header, everyday(Path(scratch), args.data))
            print(f"The paper's 96 instances in one process: {sum(in_one_process(FIXED)):.2f} s")
            print(f"The slowest of its 16 with free steps: {max(in_one_process(VARIABLE)):.2f} s")
            print(f"A changed number on the page: {page_seconds(Path(scratch)):.2f} s")
