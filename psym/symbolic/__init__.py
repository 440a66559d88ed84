"""SymPy objects that evaluate themselves, and the evaluator that runs whole expressions."""
