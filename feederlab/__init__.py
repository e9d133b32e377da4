"""Co-simulation of controlled homes on a low-voltage feeder.

The names here are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from typing import TYPE_CHECKING

from feederlab.core.public_names import on_first_use

if TYPE_CHECKING:
    from feederlab.agents.home.control.controller import (
        Controller as Controller,
        ControllerContext as ControllerContext,
        ControlSettings as ControlSettings,
        Decision as Decision,
        Situation as Situation,
    )
    from feederlab.agents.home.control.mpc import Mpc as Mpc
    from feederlab.agents.home.control.policy import HomePolicy as HomePolicy
    from feederlab.agents.home.control.rules import Rules as Rules
    from feederlab.agents.home.responder import HomeSide as HomeSide
    from feederlab.agents.manager.policy import ManagerPolicy as ManagerPolicy
    from feederlab.agents.manager.strategy import (
        ManagerSettings as ManagerSettings,
        Strategy as Strategy,
        StrategyContext as StrategyContext,
        Turn as Turn,
    )
    from feederlab.core.errors import (
        FeederlabError as FeederlabError,
        InputError as InputError,
        RunError as RunError,
    )
    from feederlab.core.messages import (
        Advice as Advice,
        Declined as Declined,
        Envelope as Envelope,
        Fee as Fee,
        Message as Message,
        Payload as Payload,
        Plan as Plan,
        Query as Query,
        Signal as Signal,
    )
    from feederlab.core.settings import Settings as Settings
    from feederlab.devices.arrays import Moment as Moment
    from feederlab.devices.device import Device as Device, Variable as Variable
    from feederlab.devices.horizon import Horizon as Horizon, Knowledge as Knowledge
    from feederlab.devices.site import Site as Site
    from feederlab.devices.snapshots import SetPoints as SetPoints
    from feederlab.devices.stores import Source as Source, Store as Store, Switching as Switching
    from feederlab.grids.power_flow.flow import Flow as Flow
    from feederlab.inputs.forecasts.base import (
        Forecast as Forecast,
        ForecastContext as ForecastContext,
        Profiles as Profiles,
    )
    from feederlab.questions.calibration.run import calibrate as calibrate
    from feederlab.questions.connecting.request import request as request
    from feederlab.questions.connecting.room import room as room
    from feederlab.questions.hosting.run import hosting as hosting
    from feederlab.questions.portfolio.run import portfolio as portfolio
    from feederlab.questions.ranking import rank as rank
    from feederlab.questions.reinforcement.run import reinforce as reinforce
    from feederlab.questions.sweep.run import sweep as sweep
    from feederlab.questions.year.run import year as year
    from feederlab.report import figures as figures
    from feederlab.report.page import write_report as write_report
    from feederlab.results.catalogue.entries import (
        Amount as Amount,
        Column as Column,
        Level as Level,
        Mean as Mean,
        Power as Power,
        Total as Total,
    )
    from feederlab.results.questions.calibration import CalibrationResults as CalibrationResults
    from feederlab.results.questions.connecting import (
        RequestResults as RequestResults,
        RoomResults as RoomResults,
    )
    from feederlab.results.questions.hosting import HostingResults as HostingResults
    from feederlab.results.questions.portfolio import PortfolioResults as PortfolioResults
    from feederlab.results.questions.reinforcement import (
        ReinforcementResults as ReinforcementResults,
    )
    from feederlab.results.questions.sweep import SweepResults as SweepResults
    from feederlab.results.questions.year import YearResults as YearResults
    from feederlab.results.stored import CaseResults as CaseResults, Results as Results
    from feederlab.results.verdicts.verdict import Verdict as Verdict, verdict as verdict
    from feederlab.running.device_check import check_device as check_device
    from feederlab.running.runner import run as run
    from feederlab.running.setup import Setup as Setup
    from feederlab.running.simulation import Observation as Observation, Simulation as Simulation
    from feederlab.scenario.study import Study as Study
    from feederlab.simulators.service import SIMULATORS as SIMULATORS
else:
    __all__, __getattr__, __dir__ = on_first_use(__name__)
