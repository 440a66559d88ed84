"""Documents of text, formulas, tables, figures and verdicts."""

from psym.reports.report import Report

__all__ = ["Report"]
