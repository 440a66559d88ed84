"""Examples in docstrings may use `sp` and `np` without importing them."""

import numpy as np
import pytest
import sympy as sp


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(np=np, sp=sp)
