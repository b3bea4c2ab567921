import csv
import json
import math
import subprocess
import sys

import pytest
from support.domain_texts import rover, saved


def solve(folder, *args):
    command = [sys.executable, "-m", "epiplan", "solve", *map(str, args)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_scipplans_flags_with_json_alone_on_standard_output(tmp_path):
    text = rover(solved=True).replace("Dt", "dt").replace("side / 8", "config_bigM * config_epsilon")
    saved(tmp_path, text, "translation/solutions_rover_2.txt")
    flags = (
        "-D rover -I 2 --provide-sols --dt-var dt -E 0.5 --bigM 6 -G 0.001 --show-output --save-sols --json"
    )
    done = solve(tmp_path, *flags.split())
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["status"], answer["verification"]["verdict"]) == (0, "optimal", "proved")
    assert answer["steps"] == [
        {"duration": pytest.approx(2, rel=1e-3), "actions": pytest.approx({"ax": 3, "ay": 3}, rel=2e-3)}
    ]
    assert "SCIP Status" in done.stderr
    with (tmp_path / "results_solutions_rover_2.csv").open() as stream:
        assert math.isclose(float(list(csv.DictReader(stream))[-1]["x"]), 6, rel_tol=1e-5)


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["blocked.txt", "-H", 1], 1, "Infeasible"),
        (["blocked.txt", "-H", 2, "--max-horizon", 3], 3, "no plan has 2 to 3 steps"),
        (["broken.txt"], 2, "broken.txt: line 30: unknown name"),
        (["missing.txt"], 2, "cannot be read"),
        (["-D", "rover"], 2, "both -D and -I"),
        (["-D", "rover", "-I", 1], 2, "Add --provide-sols"),
    ],
)
def test_exit_statuses(tmp_path, args, status, words):
    saved(
        tmp_path,
        rover().replace("x == 6", "x == 6\nvx <= 0").replace("-thrust <= ax", "0.5 <= ax"),
        "blocked.txt",
    )
    saved(tmp_path, rover().replace("x == 6", "z == 6"), "broken.txt")
    saved(tmp_path, rover(solved=True), "translation/solutions_rover_1.txt")
    done = solve(tmp_path, *args)
    assert done.returncode == status
    assert words in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
