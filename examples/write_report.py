"""A derivation, a table and a figure, written to build/report.tex."""

from pathlib import Path

import sympy as sp

import psym
from psym import MG1, Deterministic, Erlang, General

lam, u = sp.symbols("lambda u", positive=True)
time = MG1(lam, General(), "FBPS").sojourn_time(u)

report = psym.Report("The sojourn time under FBPS")
report.section("Its variance").derivation(time.derivation(2, cumulant=True))
report.section("Its cost for equal jobs")
report.table(psym.compare(0.5, Deterministic(2), ["FCFS", "EPS", "FBPS"], quantiles=[]))
report.section("Its busy period")
busy = MG1(0.9, Erlang(2, 3), "FBPS").busy_period()
report.figure(busy.plot(), caption="The busy period is the same under every discipline.")

Path("build").mkdir(exist_ok=True)
print(report.write("build/report.tex"))
