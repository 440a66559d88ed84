import pytest

from psym import ArgumentError, papers
from psym.papers.__main__ import errata
from psym.papers.auditing import results_of, row_of

ERRATA = {
    "yashkova2003": {
        *("2.9", "4.3", "4.4", "4.5", "4.7", "4.10"),
        *("Proposition 3.4, the term in r³", "4.9, with K permanent jobs"),
    },
    "yashkov2004eps": {"2.11, as a Stieltjes convolution", "2.14"},
    "yashkov2004fbps": {
        *("2.13", "Step 3", "Remark 3.6(iii)", "Theorem 3.4"),
        *("Example, H2, FCFS, variance", "Example, E2, FCFS, variance"),
        *("Appendix, Theorem 3, IMRL", "Appendix, Theorem 3, DMRL"),
    },
    "yashkov2009": {"text on ρ > 1", "2.1", "2.6", "2.8", "Appendix, d_n"},
    "tikhonenko": {"R(x)", "2–9, strict inequalities", "case 1, P"},
}


@pytest.mark.slow
@pytest.mark.parametrize("key", papers.KEYS)
def test_the_audit_finds_and_mends_the_errata_and_flags_nothing_else(key):
    rows = papers.audit(key)
    assert {row.label for row in rows if row.verdict.status == "refuted"} == ERRATA[key]
    assert {row.label for row in rows if row.corrected} == ERRATA[key]
    assert [row.label for row in rows if row.route and row.verdict.status == "undecided"] == []


def test_a_row_has_its_evidence_and_its_correction():
    result = next(
        r for r in results_of("yashkov2004fbps") if r.label == "Example, E2, FCFS, variance"
    )
    row = row_of(result)
    assert float(row.verdict.counterexample.left) == pytest.approx(296 / 25)
    assert row.corrected.endswith("11.84")
    page = errata({"yashkov2004fbps": papers.Audit([row])})
    assert all(text in page for text in (row.printed, row.corrected, "Markov chain", "scan"))


@pytest.mark.parametrize("key", papers.KEYS)
def test_labels_are_distinct(key):
    labels = [result.label for result in results_of(key)]
    assert len(set(labels)) == len(labels)


def test_an_unknown_paper_is_refused():
    with pytest.raises(ArgumentError, match="yashkov2009"):
        papers.audit("yashkov")
