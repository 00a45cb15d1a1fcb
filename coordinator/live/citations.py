"""Keeps the answer of a slow solve in use. An agent takes only an answer that cites its latest report."""

from dataclasses import dataclass, replace

from ...common.wire import messages as m


@dataclass
class _Alike:
    """The numbers of a BS's latest reports that list the same links, so that an answer to one fits them all."""

    first: int
    last: int
    links: bytes | None


class Citations:
    def __init__(self) -> None:
        self._reports: dict[int, _Alike] = {}

    def reported(self, bs: int, report: m.Statistics | m.Report) -> None:
        links = report.links.tobytes() if isinstance(report, m.Statistics) and report.links is not None else None
        alike = self._reports.get(bs)
        if alike is not None and alike.links == links:
            alike.last = report.report
        else:
            self._reports[bs] = _Alike(report.report, report.report, links)

    def forget(self, bs: int) -> None:
        self._reports.pop(bs, None)

    def renewed(self, bs: int, answer: m.Message) -> m.Message:
        """The answer, citing any report that has come during its solve. That report is still solved for."""
        alike = self._reports.get(bs)
        if alike and isinstance(answer, m.LongTermAnswer | m.Plan) and alike.first <= answer.report < alike.last:
            return replace(answer, report=alike.last)
        return answer
