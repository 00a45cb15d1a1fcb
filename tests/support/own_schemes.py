"""Users' schemes, as files in the working folder."""

import re
import textwrap
from pathlib import Path

from support.samples import ROOT

RZF, REBUILT, SCHEDULED = (f"{ROOT}/docs/examples/{name.lower()}.py:{name}" for name in ("Rzf", "Rebuilt", "Scheduled"))
DECENTRALISED, TRACKING, CHAIN = (
    f"{ROOT}/docs/examples/{name.lower()}.py:{name}" for name in ("Decentralised", "Tracking", "Chain")
)
FAIR = f"{ROOT}/docs/examples/proportional_fair.py:ProportionalFair"
LEARNED = f"{ROOT}/docs/examples/learned.py:Learned"
SMALL = {"drops": 2, "slots": 6}
SMALL_FLAGS = ("--set", "drops=2", "--set", "slots=6")

_HEAD = """
import numpy as np
from joulebeam import Scheme

class Matched(Scheme):
    def beams(self, csi):
        own = csi[:, self.own].conj()
        return own / (np.linalg.norm(own, axis=2, keepdims=True) + 1e-30) * np.sqrt(self.limit_w / own.shape[1])

class Mine(Matched):
"""


def write_scheme(body="pass", path="mine.py"):
    """`Mine`, with this body. Left alone it is `mrt`. Returns its name for --schemes."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(_HEAD + textwrap.indent(textwrap.dedent(body), "    ") + "\n")
    return f"{path}:Mine"


def learning_examples():
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs/learning.md").read_text(), re.DOTALL)


def write_files(files):
    """Each text under its path."""
    for path, text in files.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(textwrap.dedent(text))


def write_powered(power_w, top="", path="mine.py", name="Mine"):
    """A scheme in which each BS radiates this expression, after these lines at the top of its file."""
    head = _HEAD.replace("self.limit_w", "self.power_w()").replace("class Mine", f"class {name}")
    top = f"from pathlib import Path\nHERE = Path(__file__).parent\n{textwrap.dedent(top)}\n"
    write_files({path: f"{top}{head}    def power_w(self):\n        return float({power_w})\n"})
    return f"{path}:{name}"


def powers(summary):
    """What each BS of the three has radiated, by scheme."""
    return {name: round(figures["radiated_power_w"] / 3, 6) for name, figures in summary["schemes"].items()}
