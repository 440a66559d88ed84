"""Which discipline suits these jobs? `Empirical.from_file` reads real sizes in the same way."""

import numpy as np

import psym

# Most of these jobs are short, and a few are very long.
sizes = psym.Empirical(np.random.default_rng(1).lognormal(0, 1.5, 300).round(1) + 0.1)
table = psym.compare(0.8, sizes, ["FCFS", "EPS", "FBPS", "SRPT"], quantiles=[])
for name in sorted(table.queues, key=lambda name: table[name]["mean"]):
    print(f"{name:5} mean {table[name]['mean']:6.2f}, slowdown {table[name]['mean slowdown']:6.2f}")
