"""No other currency passes for euros."""

import pytest
from builders import HOUSEHOLD, one_home

import feederlab
from feederlab.core.table_file import Reading
from feederlab.inputs.price_series import PriceSeries
from feederlab.scenario.inspection import inspect


@pytest.fixture
def save(tmp_path):
    def _save(header, cells="20", title="", offset="+01:00"):
        rows = (f"2024-01-15T{hour:02}:00{offset},{cells}" for hour in range(24))
        path = tmp_path / f"prices-{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join([title, f"time,{header}", *rows]), encoding="utf-8")
        return str(path)

    return _save


def mean(path, **reading):
    return inspect(path, "prices", Reading(**reading)).found["mean_eur_per_kwh"]


@pytest.mark.parametrize(
    ("table", "whole_per_kwh"),
    [
        (("unit_rate_pence_per_kwh",), 0.2),
        (("Price (p/kWh)",), 0.2),
        (("Price [£/MWh]",), 0.02),
        (("Pris öre/kWh",), 0.2),
        (("Pris (kr/kWh)", "1.5"), 1.5),
        (("Preis Rp./kWh",), 0.2),
        (("Cena zł/MWh",), 0.02),
        (("Price (US cents/kWh)",), 0.2),
        (("Price AUD c/kWh",), 0.2),
        (("LMP ($/MWh)",), 0.02),
        (("price ct/kWh,currency", "20,CAD"), 0.2),
        (("price ct/kWh", "20", "All prices in NZD"), 0.2),
        (("PTF (TL/MWh)",), 0.02),
        (("Price [EUR/MWh],Currency", "20,PLN"), 0.02),
        (("price,unit", "20,NOK/MWh"), 0.02),
    ],
)
def test_a_named_currency_needs_a_rate_whatever_unit_claims(save, table, whole_per_kwh):
    path = save(*table)
    for claim in (None, "ct/kWh", "EUR/MWh"):
        with pytest.raises(feederlab.InputError, match=r"another currency.*Set eur_per_currency"):
            mean(path, unit=claim)
    with pytest.raises(feederlab.InputError, match=r"unit says EUR"):
        mean(path, unit="EUR/MWh", eur_per_currency=0.5)
    assert mean(path, eur_per_currency=0.5) == pytest.approx(0.5 * whole_per_kwh)


@pytest.mark.parametrize(("header", "offset"), [("cents/kWh", "+01:00"), ("ct/kWh", "-06:00")])
def test_cents_that_may_be_anyones_need_a_word(save, header, offset):
    with pytest.raises(feederlab.InputError, match=r"of no named currency"):
        mean(path := save(header, offset=offset))
    assert (mean(path, unit="ct/kWh"), mean(path, eur_per_currency=0.9)) == (0.2, 0.18)


def test_of_two_currencies_the_euro_counts_unless_there_is_a_rate(save):
    path = save("SpotPriceDKK,SpotPriceEUR", "746,100")
    assert mean(path, unit="EUR/MWh") == 0.1
    with pytest.raises(feederlab.InputError, match='Set unit to "DKK/MWh"'):
        mean(path, eur_per_currency=0.125)
    assert mean(path, unit="DKK/MWh", eur_per_currency=0.125) == pytest.approx(0.09325)


def test_a_name_in_the_title_is_no_currency(save):
    assert mean(save("price ct/kWh", title="Kunde: Ron Franken")) == 0.2


@pytest.mark.parametrize("header", ["GB (GBP/MWh),FR (EUR/MWh)", "Spot price,Grid fee (ct/kWh)"])
def test_two_different_prices_need_a_choice(save, header):
    with pytest.raises(feederlab.InputError, match="Set column"):
        mean(save(header, "80,9"))


def test_a_rate_is_refused_for_euros_and_the_wrong_way_round(save):
    with pytest.raises(feederlab.InputError, match=r"Remove eur_per_currency"):
        mean(save("EUR/MWh"), eur_per_currency=0.5)
    tariff = {"tariff.file": save("DKK/MWh", "800")}
    with pytest.raises(feederlab.InputError, match=r"eur_per_currency"):
        one_home({"household": HOUSEHOLD}, tariff | {"tariff.eur_per_currency": 7.46}).cases()
    (case,) = one_home(
        {"household": HOUSEHOLD}, tariff | {"tariff.eur_per_currency": 0.125}
    ).cases()
    assert PriceSeries(case.tariff, case.clock, 0, 4).true.import_eur_per_kwh == pytest.approx(0.1)
