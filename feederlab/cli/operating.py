"""The commands for a grid planner's daily questions."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from feederlab.cli.options import (
    Assignments,
    Cases,
    Folder,
    Resume,
    Scheduler,
    StudyName,
    Workers,
    exit_status,
    interruptible,
    study_of,
)

Method = Annotated[
    Literal["simulation", "design"],
    typer.Option(case_sensitive=False, help="Simulate, or take only the two design cases."),
]
Period = Annotated[
    Literal["critical", "study"],
    typer.Option(case_sensitive=False, help="The critical weeks, or the study's own time."),
]


def room(
    study: StudyName,
    method: Method = "simulation",
    period: Period = "critical",
    cases: Cases = None,
    assignments: Assignments = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the most that each connection could draw and feed in on top."""
    from feederlab.cli.display import progress_bars, show_room
    from feederlab.questions.connecting.room import room

    with exit_status(), interruptible(resumable=False), progress_bars() as progress:
        results = room(
            study_of(study, assignments),
            out,
            method=method,
            period=period,
            cases=cases or (),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    show_room(results)


def request(
    study: StudyName,
    at: Annotated[
        str | None, typer.Option(metavar="BUS_OR_NAME", help="A bus, a home or an address.")
    ] = None,
    add: Annotated[
        str | None, typer.Option(metavar="ev|pv|heat-pump|battery", help="The device.")
    ] = None,
    kw: Annotated[float | None, typer.Option(metavar="POWER", help="Its rating.")] = None,
    phase: Annotated[
        str | None, typer.Option(metavar="a|b|c", help="If it is on a single one.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Many requests, with these columns.")
    ] = None,
    method: Method = "simulation",
    period: Period = "critical",
    cases: Cases = None,
    assignments: Assignments = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Answer whether a device may be connected, and on which conditions."""
    from feederlab.cli.display import progress_bars, show_requests
    from feederlab.questions.connecting.request import request

    with exit_status(), interruptible(resumable=False), progress_bars() as progress:
        results = request(
            study_of(study, assignments),
            at,
            add,
            kw,
            out,
            phase=phase,
            file=file,
            method=method,
            period=period,
            cases=cases or (),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    show_requests(results)


def calibrate(
    study: StudyName,
    case: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The case that was measured. By default the first."),
    ] = None,
    period: Period = "critical",
    assignments: Assignments = None,
    out: Folder = None,
) -> None:
    """Fit the levels of households, heating and PV to a station's measurement."""
    from feederlab.cli.display import progress_bars, show_calibration
    from feederlab.questions.calibration.run import calibrate

    with exit_status(), interruptible(resumable=False), progress_bars() as progress:
        results = calibrate(
            study_of(study, assignments), out, case=case, period=period, progress=progress
        )
    show_calibration(results)


def reinforce(
    study: StudyName,
    critical: Annotated[
        bool, typer.Option("--critical", help="Judge the critical weeks, not the study's own time.")
    ] = False,
    years: Annotated[
        bool, typer.Option("--years", help="A staged plan along the study's hosting.adoption.")
    ] = False,
    cases: Cases = None,
    assignments: Assignments = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the cheapest copper and control under which each case holds."""
    from feederlab.cli.display import progress_bars, show_plans
    from feederlab.questions.reinforcement.run import reinforce

    with exit_status(), interruptible(resumable=False), progress_bars() as progress:
        results = reinforce(
            study_of(study, assignments),
            out,
            critical=critical,
            years=years,
            cases=cases or (),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    show_plans(results)


def portfolio(
    study: StudyName,
    grids: Annotated[
        list[str] | None,
        typer.Argument(metavar="GRID...", help="Files, folders or names. By default the study's."),
    ] = None,
    reinforce: Annotated[
        bool, typer.Option("--reinforce", help="Also the cheapest plan for each that fails.")
    ] = False,
    period: Period = "critical",
    cases: Annotated[
        list[str] | None,
        typer.Option("--case", metavar="NAME", help="The one for all. By default the first."),
    ] = None,
    assignments: Assignments = None,
    out: Folder = None,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rank the stations of many grids by how soon each breaks a limit."""
    from feederlab.cli.display import progress_bars, show_portfolio
    from feederlab.questions.portfolio.run import portfolio

    with exit_status(), interruptible(), progress_bars() as progress:
        results = portfolio(
            study_of(study, assignments),
            grids or (),
            out,
            reinforce=reinforce,
            period=period,
            cases=cases or (),
            resume=resume,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    show_portfolio(results)
