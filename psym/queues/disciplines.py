"""The disciplines by name."""

from __future__ import annotations

import difflib
from typing import Any

from psym.errors import ArgumentError
from psym.theory.eps import EPS
from psym.theory.fbps import FBPS
from psym.theory.fcfs import FCFS
from psym.theory.gittins import GITTINS
from psym.theory.lcfs import LCFS_PR
from psym.theory.psjf import PSJF
from psym.theory.setting import Discipline
from psym.theory.sjf import SJF
from psym.theory.srpt import SRPT

DISCIPLINES = (EPS, FBPS, FCFS, LCFS_PR, SRPT, PSJF, SJF, GITTINS)


def _key(name: str) -> str:
    return name.upper().replace("-", "").replace("_", "").replace(" ", "")


def discipline_named(name: Any) -> Discipline:
    names = {_key(n): (n, known) for known in DISCIPLINES for n in (known.name, *known.aliases)}
    key = _key(name[:40]) if isinstance(name, str) else ""
    if key in names:
        return names[key][1]
    nearest = difflib.get_close_matches(key, names, 1, 0.5)
    hint = f" Did you mean {names[nearest[0]][0]!r}?" if nearest else ""
    choices = ", ".join(known.name for known in DISCIPLINES)
    raise ArgumentError(f"{name!r:.60} is not a discipline.{hint} The choices are {choices}.")
