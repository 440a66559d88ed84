"""`psym check`: verdicts on formulas and on files, with an exit status for CI."""

from __future__ import annotations

import argparse
import os
import re
from typing import Any

from psym.checking import DocumentReport, Verdict, check, check_document
from psym.cli import models
from psym.cli.terminal import BAD_INPUT, DONE, REFUTED, UNDECIDED, Outcome, counter, typed
from psym.reports.report import Report, writable

# A mistyped file name is reported as a missing file, and not as a formula that cannot be read.
_FILE_NAME = re.compile(r"[^=<>]*\.(?:tex|ltx|latex|md|markdown|txt|pdf|gz)", re.IGNORECASE)


def run(options: argparse.Namespace) -> Outcome:
    if options.output is not None:
        writable(options.output)
    models.require_apart(options.output, options.claims)
    queue = models.queue(options)
    settings: dict[str, Any] = {"notation": options.notation}
    if options.seconds is not None:
        settings["seconds"] = options.seconds
    results: list[Verdict | DocumentReport] = []
    for claim in options.claims:
        if os.path.exists(claim) or _FILE_NAME.fullmatch(claim):
            results.append(check_document(claim, queue, progress=counter(claim), **settings))
        else:
            results.append(check(typed(claim), queue, **settings))
    if options.output is not None:
        report = Report("Formulas checked by psym")
        for result in results:
            report.verdict(result)
        report.write(options.output)
    data = [result.as_dict() for result in results]
    text = "\n\n".join(map(repr, results))
    return Outcome(text, data[0] if len(data) == 1 else {"results": data}, _status(results))


def _status(results: list[Verdict | DocumentReport]) -> int:
    alone = {result.status for result in results if isinstance(result, Verdict)}
    files = [result for result in results if isinstance(result, DocumentReport)]
    if "refuted" in alone or any(file.counts["refuted"] for file in files):
        return REFUTED
    if any(file.problems for file in files):  # what was not read must not pass for checked
        return BAD_INPUT
    return UNDECIDED if "undecided" in alone else DONE
