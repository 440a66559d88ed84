"""psym's three jobs on a real paper: derive, check, and write LaTeX to build/demo.tex."""

import sys
from pathlib import Path

import sympy as sp

import psym
from psym import MG1, Erlang, General, HyperExponential

sys.stdout.reconfigure(errors="replace")  # a terminal may lack Greek letters
report = psym.Report("A tour of psym")

# 1. Derive. The moments come from the series of the Kendall–Takács equation.
print("The first four moments of the busy period, for any law of the job sizes:")
lam, rho = sp.symbols("lambda rho", positive=True)
busy = MG1(lam, General()).busy_period()
report.section("The busy period")
report.text("For any law of the job sizes, its transform solves (1.1) of Yashkov (2009):")
report.equation(busy).text("At a load ρ < 1, the series of that equation gives the moments")
for n in range(1, 5):
    moment = busy.moment(n)
    print(f"  pi_{n} = {moment.subs(lam * General().mean(), rho)}")
    report.equation(rf"\pi_{n}", moment)

# 2. Recompute. These are the paper's figures: E L, then Var L, under FBPS, EPS and FCFS.
PRINTED = {
    "H2": (["3.57", "4.00", "6.13"], ["14.98", "20.00", "52.45"]),
    "E2": (["4.43", "4.00", "3.20"], ["26.08", "20.00", "11.80"]),
}
LAWS = {"H2": HyperExponential(["3/5", "2/5"], [3, "1/2"]), "E2": Erlang(2, 2)}
rows, faults = [], []
for name, law in LAWS.items():
    for statistic, figures in zip(("mean", "variance"), PRINTED[name], strict=True):
        for discipline, printed in zip(("FBPS", "EPS", "FCFS"), figures, strict=True):
            length = MG1("4/5", law, discipline).queue_length()
            value = float(length.mean() if statistic == "mean" else length.var())
            is_off = f"{value:.2f}" != printed
            rows.append([name, discipline, statistic, printed, f"{value:.4f}", "off" * is_off])
            if is_off:
                faults.append(
                    f"the {discipline} {statistic} for {name} is {value:.2f}, not {printed}"
                )
header = ["sizes", "discipline", "of L", "printed", "psym", ""]
finding = f"{len(rows) - len(faults)} of the {len(rows)} numbers agree"
finding += "".join(f"; {fault}" for fault in faults) + "."
print("\nThe queue length in the Example of Yashkov and Yashkova (2004, FBPS), at rate 0.8:")
for row in [header, *rows]:
    print("  {:6}{:11}{:9}{:>8}{:>9}  {}".format(*row).rstrip())
print(finding)
report.section("A paper's example, recomputed").cite("yashkov2004fbps")
report.text(
    "In the Example of Yashkov and Yashkova (2004, FBPS), λ = 0.8. For H2,",
    LAWS["H2"],
    ", and for E2,",
    LAWS["E2"],
    ".",
)
report.table(rows, header=header, caption="The queue length L in the steady state.")
report.text(finding, "The printed figures are those of a scan of the paper.")

# 3. Check. One formula is right, and the other has a wrong exponent.
print("\nTwo formulas, checked:")
report.section("Two formulas, checked")
for formula in (
    r"\pi_2 = \frac{\beta_2}{(1-\rho)^3}",
    r"\pi_3 = \frac{\beta_3}{(1-\rho)^4} + \frac{3\lambda\beta_2^2}{(1-\rho)^4}",
):
    verdict = psym.check(formula)
    print(verdict)
    report.verdict(verdict)

Path("build").mkdir(exist_ok=True)
print(f"\nAll this is in {report.write('build/demo.tex')}.")
