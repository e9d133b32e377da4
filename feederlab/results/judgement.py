"""Whether a case holds, from its summary alone: no limit is broken, and nothing is in doubt."""

from collections.abc import Iterator

from feederlab.core.notes import Note, doubt
from feederlab.core.types import Json


def judged(summary: Json, has_network: bool) -> Json:
    """The summary with `holds`, and with the doubts of the run after those of its inputs."""
    doubts = [*summary.get("doubts", ()), *map(str, _doubts_of_the_run(summary))]
    holds = "unknown" if doubts or not has_network else "yes"
    return summary | {"holds": "no" if summary["broken_limits_hours"] else holds, "doubts": doubts}


def _doubts_of_the_run(summary: Json) -> Iterator[Note]:
    if not summary["complete"]:
        done = f"{summary['steps']} of {summary['planned_steps']} steps"
        yield doubt(f"the run is incomplete, with {done}", "Finish it with --resume.")
    if failed := summary["unconverged_steps"]:
        yield doubt(
            f"the power flow has no solution in {failed} steps, which no figure includes",
            "That mostly means far more power than the cables can carry: lower it, or check them.",
        )
