"""What `check` has found, for a reader and for a program."""

import textwrap
from dataclasses import dataclass

from ...common.checks.notices import printable
from .conformance import Finding


def finding_text(finding: Finding) -> str:
    fault = "" if finding.fault is None else "\n" + textwrap.indent(printable(finding.fault), " " * 6)
    return f"{finding.verdict:4}  {finding.trial}{fault}"


@dataclass(frozen=True, repr=False)
class Conformance:
    """It is true if the scheme conforms, and prints as `joulebeam check` does.

    findings: each has its `trial`, its `verdict` ("ok", "note" or "FAIL") and its `fault`, which may be None.
    """

    findings: list[Finding]

    def __bool__(self) -> bool:
        return all(finding.verdict != "FAIL" for finding in self.findings)

    def __repr__(self) -> str:
        return "\n".join([*map(finding_text, self.findings), "It conforms." if self else "It does not conform."])
