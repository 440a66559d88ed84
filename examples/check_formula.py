"""Check a conjecture, and let psym mend it."""

import psym

verdict = psym.check(r"E[V(u)] = \frac{u}{1 + \rho}")
print(verdict.status)
print("counterexample:", verdict.counterexample.queue)
print("this holds:", verdict.suggestion)
