"""The five source papers, formula by formula as printed, and their audit."""

from psym.papers.auditing import KEYS, Audit, Row, audit

__all__ = ["KEYS", "Audit", "Row", "audit"]
