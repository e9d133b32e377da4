"""Whether a case's homes react to the grid, and its control in plain words."""

from feederlab.agents.home.control.controller import CONTROLLERS
from feederlab.agents.manager.strategy import NoStrategy
from feederlab.core.methods.binding import plain_name
from feederlab.scenario.case import Case

REACTIONS = ("manager", "dimming", "users")  # the sections that can make them


def reacts(case: Case) -> bool:
    """Whether what a home does may depend on where it stands, or on the other homes."""
    is_managed = case.strategy.needs_link or case.dimming.enabled or case.has("grid_battery")
    return is_managed or case.users.have_choices_to_tell or case.has("external")


def described(case: Case) -> str:
    """A clause, such as "each home plans for its own bill, and the operator does not steer"."""
    homes = f"homes follow the controller {plain_name(case.control.controller)}"
    if case.control.controller == "rules":
        homes = "devices run by their usual rules"
    elif CONTROLLERS[case.control.controller].follows_prices:
        homes = "each home plans for its own bill"
    means = ["dims devices"] * case.dimming.enabled
    means += ["dispatches its battery"] * case.has("grid_battery")
    if case.strategy is not NoStrategy:
        means.append(f"steers by {plain_name(case.manager.strategy)}")
    return f"{homes}, and the operator {' and '.join(means) or 'does not steer'}"
