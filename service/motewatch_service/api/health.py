"""The answer to `/healthz`."""

from collections.abc import Sequence

from motewatch_service.api.messages.status import Health
from motewatch_service.api.sites import SiteService


def health_of(services: Sequence[SiteService]) -> Health:
    runs = [status for service in services for status in service.statuses()]
    failing = [f"{s.site.name}: {why}" for s in services if (why := s.why_unavailable())]
    warnings = [f"{s.site.name}: {trouble}" for s in services for trouble in s.troubles()]
    reports = [service.duties.report for service in services]
    warnings += (problem for report in reports for problem in report.failing_outputs)
    hints = [note for report in reports for note in report.output_notes]
    for run in runs:
        if run.degraded and run.state == "running":
            warnings.append(f"{run.site}: run {run.run} has more input than the tracker's limits")
        warnings += (
            f"{run.site}: {source.name} is {source.state}: {source.cause}"
            for source in run.sources
            if source.state != "up"
        )
        hints += (f"{run.site}: {s.name}: {s.hint}" for s in run.sources if s.hint)
    return Health(
        status="unavailable" if failing else "degraded" if warnings else "ok",
        problems=failing + warnings + hints,
        runs=runs,
    )
