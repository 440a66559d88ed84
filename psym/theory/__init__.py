"""The theorems, as functions from SymPy expressions to SymPy expressions."""
