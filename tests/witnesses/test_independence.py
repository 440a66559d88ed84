"""The witnesses must not lean on what they are meant to check."""

import ast
from pathlib import Path

import psym.witnesses


def test_witnesses_import_no_mathematics_from_the_rest_of_psym():
    imported = set()
    for path in Path(psym.witnesses.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    ours = {".".join(name.split(".")[:2]) for name in imported if name.startswith("psym")}
    assert ours == {"psym.errors", "psym.progress", "psym.witnesses"}
