"""The report of any command's folder, built again from what is stored."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from feederlab.cli import display
from feederlab.report.calibration import write_calibration_report
from feederlab.report.connecting import write_request_report, write_room_report
from feederlab.report.hosting import write_hosting_report
from feederlab.report.page import write_report
from feederlab.report.portfolio import write_portfolio_report
from feederlab.report.reinforcement import write_reinforcement_report
from feederlab.report.sweep import write_sweep_report
from feederlab.report.year import write_year_report
from feederlab.results.questions.calibration import CalibrationResults
from feederlab.results.questions.connecting import RequestResults, RoomResults
from feederlab.results.questions.hosting import HostingResults
from feederlab.results.questions.portfolio import PortfolioResults
from feederlab.results.questions.reinforcement import ReinforcementResults
from feederlab.results.questions.sweep import SweepResults
from feederlab.results.questions.year import YearResults
from feederlab.results.storage import files
from feederlab.results.stored import Results

# By the record that a folder has: what reads it, writes its report, and shows it.
KINDS: dict[str, tuple[Callable[..., Any], ...]] = {
    files.HOSTING: (HostingResults, write_hosting_report, display.show_hosting),
    files.SWEEP: (SweepResults, write_sweep_report, display.show_sweep),
    files.YEAR: (YearResults, write_year_report, display.show_year),
    files.ROOM: (RoomResults, write_room_report, display.show_room),
    files.REQUESTS: (RequestResults, write_request_report, display.show_requests),
    files.CALIBRATION: (CalibrationResults, write_calibration_report, display.show_calibration),
    files.REINFORCEMENT: (ReinforcementResults, write_reinforcement_report, display.show_plans),
    files.PORTFOLIO: (PortfolioResults, write_portfolio_report, display.show_portfolio),
    files.STUDY: (Results, write_report, display.show_results),
}


def report_again(folder: Path) -> None:
    record = next((name for name in KINDS if (folder / name).exists()), files.STUDY)
    read, write, show = KINDS[record]
    write(results := read(folder))
    show(results)
