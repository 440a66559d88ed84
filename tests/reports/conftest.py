import os
import shutil

import pytest

from psym.reports import pdf


@pytest.fixture
def typeset():
    """Compile a .tex file with the files beside it. A TeX error or an overfull line fails."""
    if shutil.which("pdflatex") is None:
        (pytest.fail if os.environ.get("PSYM_REQUIRE_TEX") else pytest.skip)("no pdflatex")

    def run(path):
        files = {file.name: file.read_bytes() for file in path.parent.iterdir() if file.is_file()}
        result = pdf.compiled(path.read_text(encoding="utf-8"), files)
        assert result.overfull == []
        assert "Overfull \\vbox" not in result.log
        assert "Missing character" not in result.log
        return result

    return run
