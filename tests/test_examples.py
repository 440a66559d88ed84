import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXPECTED = {
    "check_formula.py": ["refuted", r"this holds: E[V(u)] = \frac{u}{1 - \rho}"],
    "choose_discipline.py": ["SRPT  mean"],
    "theory_and_simulation.py": ["E L = 1.500000", "interval: True"],
    "write_report.py": ["report.tex"],
}


def run(name, folder, **variables):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg", **variables}
    command = [sys.executable, str(ROOT / "examples" / name)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_every_example_is_run():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} == {"demo.py", *EXPECTED}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_example_prints_its_results(name, tmp_path):
    output = run(name, tmp_path)
    assert [text for text in EXPECTED[name] if text not in output] == []


def test_demo_finds_the_two_variances_and_judges_two_formulas_in_an_ascii_terminal(tmp_path):
    lines = run("demo.py", tmp_path, PYTHONIOENCODING="ascii").splitlines()
    assert [line.split() for line in lines if line.endswith(" off")] == [
        ["H2", "FCFS", "variance", "52.45", "52.5689", "off"],
        ["E2", "FCFS", "variance", "11.80", "11.8400", "off"],
    ]
    for start in ("10 of the 12", "  pi_4 = ", "proved:", "refuted:", "  counterexample:"):
        assert any(line.startswith(start) for line in lines), start
    source = (tmp_path / "build" / "demo.tex").read_text()
    for part in (r"\frac{15 \lambda^{2} \beta_{2}^{3}}{(1 - \rho)^{7}}", "52.57", "Counterexample"):
        assert part in source
