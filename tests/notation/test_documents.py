import gzip
import os

import pytest
import sympy as sp

from psym.errors import ParseError
from psym.notation import Claim, read_document
from psym.notation.settings import Call, Settings

LATEX = r"""\documentclass{article}
\usepackage{amsmath,mine}
\newcommand{\mean}[1]{\mathbb{E}\left[#1\right]}
\DeclareMathOperator{\V}{Var} \DeclarePairedDelimiter{\size}{\lvert}{\rvert}
\def\be{\begin{equation}} \def\ee{\end{equation}} \let\r\rho
\newenvironment{eq}{\begin{equation}}{\end{equation}}
\newcommand{\shown}[1]{\begin{equation*}#1\end{equation*}}
\begin{document}
Takács: $a$$b$, 5\% \\[2pt] \verb|$$| % $$ x $$
\begin{equation}\label{eq:mean}
  \mean{L} = \frac{\r}{1-\r} % \end{equation}
\end{equation}
\iffalse \[ 1 \] \ifx ab \fi \[ 2 \] \fi \begin{verbatim} $$ 3 $$ \end{verbatim}
\begin{align}
  \V[L] &= \r \notag \\
        &= \size*{\r} \tag{4} \\
  \mean{Y} &= 1 \label{bad}
\end{align}
\input{part}
\be \mean{B} = \first \ee \renewcommand{\r}{\lambda}
\begin{multline*} \r = 1 \\ + 2 \end{multline*}
\begin{eq} \pi_1 = 1 \end{eq} \shown{\pi_2 = 2}
\end{document}
\[ 5 \]
"""
MARKDOWN = r"""# Takács
It costs $5, and $\newcommand{\r}{\rho}$ is the load \[1\].
$$E[L] = \r$$ (2.1)
```python
"$$ 1 $$"
```
<!-- $$ 2 $$ --> `$$ 3 $$`
<!-- psym: notation = kleinrock, service = Exponential(mu) -->
> $$
> T = 1/\mu
> $$
```math
g_1 = 2
```
<!-- psym: define \theta = \bar{x} -->
$$g_2 = \theta +$$

$$+ 1$$
<!-- psym: skip -->
$$ 4 $$
"""


def summary(path):
    results = (r for e in read_document(path).equations for r in e.read(symbols=[sp.Symbol("mu")]))
    return [(r.line, r.label, r.echo if isinstance(r, Claim) else None) for r in results]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/mine.sty").write_text(r"\providecommand\first{\beta_1}")
    (tmp_path / "paper/part.tex").write_text("\n$$ p_0 = 1 - \\r \\eqno(9) $$")
    return tmp_path / "paper"


@pytest.mark.parametrize(
    ("encoding", "line_end", "pack"),
    [("utf-8", "\n", bytes), ("utf-16", "\r\n", bytes), ("cp1252", "\r", gzip.compress)],
)
def test_a_latex_document(folder, encoding, line_end, pack):
    (folder / "main.tex").write_bytes(pack(LATEX.replace("\n", line_end).encode(encoding)))
    assert summary(folder / "main.tex") == [
        (11, "eq:mean", "E[L] = ρ/(1 − ρ)"),
        (15, "4", "Var[L] = ρ = abs(ρ)"),
        (17, "bad", None),
        (2, "9", "p_0 = 1 − ρ"),
        (20, None, "E[B] = β_1"),
        (21, None, "λ = 1 + 2"),
        (22, None, "π_1 = 1"),
        (22, None, "π_2 = 2"),
    ]
    document = read_document(folder / "main.tex")
    assert [(e.file, e.line) for e in document.equations[1:3]] == [
        ("main.tex", 14),
        ("part.tex", 2),
    ]
    assert document.problems == ()


def test_a_markdown_document(folder):
    (folder / "note.md").write_text(MARKDOWN, encoding="utf-8")
    assert summary(folder / "note.md") == [
        (3, "2.1", "E[L] = ρ"),
        (10, None, "T = 1/μ"),
        (13, None, "g_1 = 2"),
        (16, None, "g_2 = θ + 1"),
    ]
    document = read_document(folder / "note.md")
    assert document.equations[0].settings.model == {}
    assert document.equations[1].settings.model == {"service": Call("Exponential", ("mu",))}
    assert [(problem.line, "skip" in problem.reason) for problem in document.problems] == [
        (20, True)
    ]


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("../other", "outside"),
        ("{folder}/../other.tex", "outside"),
        ("link", "outside"),
        ("up/other", "outside"),
        ("main", "inputs itself"),
        ("absent", "no file"),
        ("a\0b", "binary"),
    ],
)
def test_only_files_in_the_folder_are_input(folder, name, words):
    (folder.parent / "other.tex").write_text("$$ 1 $$")
    (folder / "link.tex").symlink_to(folder.parent / "other.tex")
    (folder / "up").symlink_to(folder.parent)
    (folder / "inner.tex").write_text(f"\n\\input{{{name.format(folder=folder)}}}")
    (folder / "main.tex").write_text("\n\\input inner \n$$ 2 $$")
    document = read_document(folder / "main.tex")
    assert [equation.text for equation in document.equations] == ["$$ 2 $$"]
    assert [(words in problem.reason, problem.line) for problem in document.problems] == [(True, 2)]


def test_a_display_that_is_never_closed_spares_the_next(folder):
    (folder / "main.tex").write_text("$$ 1\n\nSome prose.\n$$ 2 $$\n\\begin{align} 3")
    document = read_document(folder / "main.tex")
    assert [equation.line for equation in document.equations] == [4]
    assert [problem.line for problem in document.problems] == [1, 5]


def test_settings_are_plain_data_and_accumulate():
    settings = Settings().updated(
        'service = HyperExponential(["3/5", 0.4], rates=[3, \\mu]) load=1'
    )
    settings = settings.updated("arrival_rate = 0.8; discipline: LCFS-PR")
    assert settings.model == {
        "service": Call("HyperExponential", (("3/5", "0.4"),), (("rates", ("3", "mu")),)),
        "arrival_rate": "0.8",
        "discipline": "LCFS-PR",
    }
    assert settings.updated("reset").model == {}


@pytest.mark.parametrize(
    "comment",
    [
        "",
        "dicipline = FCFS",
        "notation = cohen",
        "load = 1 + 1",
        "service = os.system(1)",
        "load=[",
    ],
)
def test_a_setting_that_is_not_understood_stops_the_document(folder, comment):
    (folder / "main.tex").write_text(f"\n% psym: {comment}\n$$ 1 $$")
    with pytest.raises(ParseError, match=r"main\.tex, line 2"):
        read_document(folder / "main.tex")
