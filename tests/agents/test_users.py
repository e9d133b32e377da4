import numpy as np
import pytest
from builders import HOUSEHOLD, small_study

import feederlab
from feederlab.agents.choices import Experience, Preferences, Statement, reconsider
from feederlab.agents.users import UserSettings

pytestmark = pytest.mark.usefixtures("without_reports")
NIGHT = {"import_eur_per_kwh": {"01:00": 0.10, "10:00": 0.30}}


def reconsidered(chosen=None, bills=None, unmet_kwh=0.0, past=(None, 0, 0)):
    statement = Statement(
        bills_eur=bills or {"own": 100}, heat_demand_kwh=200, unmet_heat_kwh=unmet_kwh
    )
    return reconsider(Preferences(**chosen or {}), statement, Experience(*past), 0.05)[0]


def test_without_a_reason_nothing_changes():
    assert reconsidered(bills={"own": 100, "night": 96}, past=(96, 0, 0)) == Preferences()


def test_a_clearly_cheaper_tariff_is_taken_and_then_followed():
    chosen = reconsidered({"objective": "self-consumption"}, {"own": 100, "night": 94})
    assert (chosen.tariff, chosen.objective) == ("night", "cost")


def test_comfort_rises_after_unmet_heat_and_falls_after_a_dearer_bill():
    assert reconsidered(unmet_kwh=2, past=(50, 0, 0)).comfort == "high"
    assert reconsidered(past=(90, 0, 0)).comfort == "low"


def test_recommendations_move_the_objective():
    assert reconsidered(past=(100, 1, 6)).objective == "self-consumption"
    assert reconsidered({"objective": "self-consumption"}, past=(100, 6, 1)).objective == "cost"


def test_participation_is_exact_and_keeps_those_who_took_part_at_a_lower_share():
    names = [f"home-{n}" for n in range(40)]
    circles = [names, ["grid-load-1", "grid-load-2"]]
    chances = (
        UserSettings(participation_percent=p).acceptances(1, circles) for p in (0, 25, 50, 100)
    )
    shares = [[own[name] for name in names] for own in chances]
    assert np.sum(shares, axis=1).tolist() == [0, 10, 20, 40]
    assert (np.diff(shares, axis=0) >= 0).all()


def everyone(**choices):
    return {"users": {"types": {"all": {"share": 1, "acceptance": 1, **choices}}}}


def test_choices_reach_the_homes_from_the_first_step(tmp_path):
    cases = {
        "cost": {},
        "own": everyone(objective="self-consumption"),
        "warm": everyone(comfort="high"),
    }
    study = small_study({"cases": cases, "tariff": NIGHT, "time.start": "2024-12-02"})
    cost, own, warm = (c.table("homes") for c in feederlab.run(study, tmp_path).cases.values())
    assert (cost.query("battery_kw > 0")["p_kw"] > 4).any()
    assert own.query("battery_kw > 1e-6")["p_kw"].le(1e-6).all()
    lowest = [t.query("heat_stored_kwh > 0")["heat_stored_kwh"].quantile(0.1) for t in (cost, warm)]
    assert lowest == pytest.approx([0.15 * 11.5, 0.3 * 11.5], abs=0.3)


@pytest.mark.parametrize("switching", [0, 1])
def test_users_who_review_their_bills_switch_to_a_cheaper_tariff(tmp_path, switching):
    users = {"tariffs": {"night": NIGHT}, "switching": switching, "review_days": 1}
    tables = small_study().tables | {
        "homes": {"plain": {"count": 2, "household": HOUSEHOLD}},
        "users": users,
    }
    case = feederlab.run(feederlab.Study(tables).set({"time.days": 2}), tmp_path)["base"]
    lowest = case.table("homes")["import_eur_per_kwh"].to_numpy().reshape(2, -1).min(axis=1)
    assert lowest.tolist() == [0.3, 0.1 if switching else 0.3]
    assert (
        case.table("events")["detail"].str.startswith("tariff night would have saved").sum()
        == 2 * switching
    )


def test_a_type_cannot_choose_a_tariff_that_is_not_on_offer():
    with pytest.raises(feederlab.InputError, match="Did you mean night"):
        small_study({**everyone(tariff="nigth"), "users.tariffs.night": NIGHT}).cases()
