"""Time and peak memory to read one series from a long table, beside pandas.

Run `python benchmarks/tables.py [ROWS]` on Linux or macOS. Without pandas, the peer is the csv module.
Each reader runs in its own process, imports included, and both must find the same total.
"""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path
from random import Random

DAYS = 1000


def write_table(path: Path, rows: int) -> None:
    random = Random(0)
    with path.open("w") as stream:
        stream.write("date,region,cases,rate,status\n")
        for row in range(rows):
            day = date(2020, 1, 1) + timedelta(row % DAYS)
            stream.write(f"{day},R{row // DAYS},{random.randrange(5000)},{random.random() * 100:.5f},final\n")


def with_epiplan(path: Path) -> float:
    from epiplan.data import read_series

    return float(read_series(path, column="rate", sum_rows=True).values.sum())


def with_pandas(path: Path) -> float:
    import pandas

    return float(pandas.read_csv(path, parse_dates=["date"]).groupby("date")["rate"].sum().sum())


def with_csv(path: Path) -> float:
    with path.open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    totals: dict[date, float] = {}
    for row in rows:
        day = date.fromisoformat(row["date"])
        totals[day] = totals.get(day, 0) + float(row["rate"])
    return sum(totals.values())


READERS = {"epiplan": with_epiplan, "pandas": with_pandas, "csv": with_csv}


def measure(reader: str, path: Path) -> tuple[float, float, float]:
    """The total found, the seconds taken and the peak memory in bytes."""
    output = subprocess.check_output([sys.executable, __file__, reader, str(path)], text=True)
    total, seconds, peak = map(float, output.split())
    return total, seconds, peak


def compare(rows: int) -> None:
    peer = "pandas" if find_spec("pandas") else "csv"
    print(f"{'rows':>9} {'reader':8} {'seconds':>8} {'/ peer':>7} {'peak MB':>8} {'/ peer':>7} {'/ file':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        for size in (rows // 4, rows):
            write_table(path, size)
            results = {reader: measure(reader, path) for reader in ("epiplan", peer)}
            peer_total, peer_seconds, peer_peak = results[peer]
            for reader, (total, seconds, peak) in results.items():
                assert abs(total - peer_total) <= 1e-9 * peer_total, "the readers disagree"
                print(
                    f"{size:9,} {reader:8} {seconds:8.2f} {seconds / peer_seconds:7.2f} "
                    f"{peak / 2**20:8.0f} {peak / peer_peak:7.2f} {peak / path.stat().st_size:7.1f}"
                )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        start = time.perf_counter()
        found = READERS[sys.argv[1]](Path(sys.argv[2]))
        unit = 1 if sys.platform == "darwin" else 1024
        print(found, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
    else:
        compare(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
