"""The checklist that `pnc doctor` and `pnc check` both print."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ._errors import JobError

OK, NOTE, FAULT = "ok", "note", "fault"


@dataclass(frozen=True)
class Finding:
    name: str
    verdict: str
    found: str
    remedy: str = ""

    def __str__(self) -> str:
        line = f"{self.verdict:<6}{self.name:<12}{self.found}"
        return f"{line}\n{'':<18}-> {self.remedy}" if self.remedy else line


def conclude(findings: Sequence[Finding], **figures: Any) -> dict[str, Any]:
    """The command's result. If a finding is a fault, a `JobError` carries it instead."""
    faults = [finding.name for finding in findings if finding.verdict == FAULT]
    result = {"healthy": not faults, "checks": list(map(asdict, findings)), **figures}
    if faults:
        raise JobError(f"to be mended: {', '.join(faults)}", result)
    return result
