"""Every form of data gives the same answer, and its labels come back."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import FLOW, NILE, ROOT

import corpuscle

WITH_A_GAP = np.where(np.arange(100) == 7, np.nan, FLOW)


def likelihood(model, data, **options):
    return model.filter(data, method="kalman", **options).log_likelihood


@pytest.mark.parametrize(
    "data",
    [
        [None if np.isnan(value) else int(value) for value in WITH_A_GAP],
        WITH_A_GAP[:, None].astype("f4"),
        np.repeat(WITH_A_GAP, 2)[::2],
        np.rec.fromarrays([np.zeros(100, "i4"), WITH_A_GAP], names="k,volume"),
        np.rec.fromarrays([np.zeros(100, "i4"), WITH_A_GAP], names="k,volume")["volume"],
        [pd.NA if np.isnan(value) else value for value in WITH_A_GAP],
        pd.Series(WITH_A_GAP, index=np.arange(100)[::-1]),
        {"volume": pd.Series(WITH_A_GAP, pd.date_range("2020", periods=100))[::-1]},
        pd.DataFrame({"label": ["#1", "% a", "b", '"c'] * 25, "volume": WITH_A_GAP}),
        np.ma.masked_array(FLOW, np.isnan(WITH_A_GAP)),
        {"volume": WITH_A_GAP, "other": ["a"] * 100},
        pd.Series(WITH_A_GAP, name=1871),
        pd.Series(WITH_A_GAP, name="flow").astype("Int64"),
        pd.DataFrame({"volume": WITH_A_GAP}, index=np.arange(100)[::-1] ** 2),
        pd.DataFrame({"volume": WITH_A_GAP}).astype("Float64"),
        pl.Series(WITH_A_GAP, nan_to_null=True),
        pl.DataFrame({"volume": WITH_A_GAP}, nan_to_null=True).cast(pl.Int32),
    ],
)
def test_each_form_keeps_its_numbers_and_its_gap(nile, data):
    assert likelihood(nile, data) == likelihood(nile, WITH_A_GAP) != likelihood(nile, FLOW)


def test_a_frame_keeps_every_bit(nile):
    values = 1000 + 100 * np.random.default_rng(1).standard_normal(50)
    assert nile.filter(pd.DataFrame({"volume": values})).table["volume"].tolist() == values.tolist()


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-31", periods=100, freq="ME", name="month"),
        pd.date_range("2020-02-01", periods=100, tz="Europe/Paris"),
        pd.date_range("2020-10-24", periods=100, freq="h", tz="Europe/Paris"),
        pd.date_range("2020-01-01", periods=100, freq="250ms"),
        pd.period_range("1990Q1", periods=100, freq="Q"),
        pd.period_range("1990-01-01", periods=100, freq="W"),
    ],
)
def test_a_date_index_comes_back_and_goes_on_into_forecasts(nile, index):
    result = nile.filter(pd.Series(FLOW[:97], index[:97]), method="kalman", forecast=3)
    assert result.table.index.equals(index) and result.table.index.name == index.name
    assert result.log_likelihood == likelihood(nile, FLOW[:97]) and not result.warnings


def test_rows_are_put_in_order_and_gaps_are_filled(nile):
    whole = pd.Series(WITH_A_GAP, pd.date_range("2020-01-01", periods=100))
    result = nile.smooth(whole.dropna()[::-1], method="kalman", fill_gaps=True)
    assert result.table.index.equals(whole.index)
    assert result.log_likelihood == likelihood(nile, WITH_A_GAP)


def test_years_and_polars_dates_come_back(nile):
    frame = pd.read_csv(NILE, index_col="year")
    assert nile.filter(frame).table.index.equals(frame.index)
    assert nile.filter(pd.Series(FLOW, range(5, 105))).table.index.tolist() == list(range(5, 105))
    days = pl.date_range(datetime.date(2020, 1, 1), datetime.date(2020, 4, 9), eager=True)
    assert nile.filter(pl.DataFrame({"day": days, "volume": FLOW})).table["day"].equals(days)


def test_by_and_where_split_a_frame(nile):
    frame = pd.DataFrame({"site": ["a, 1"] * 60 + ["b"] * 40, "volume": FLOW})
    result = nile.filter(frame, method="kalman", by="site")
    assert result.series["a, 1"]["log_likelihood"] == likelihood(nile, FLOW[:60])
    assert len(result.table.loc["b"]) == 40
    assert likelihood(nile, frame, where={"site": "b"}) == likelihood(nile, FLOW[60:])


def test_inputs_and_times_come_as_frames(tmp_path):
    model = corpuscle.Model("""
        time from 0
        input push
        state x
        data y
        initial { x = 0 }
        step { x ~ normal(x + push * dt, sqrt(dt)) }
        observe { y ~ normal(x, 1) }
    """)
    inputs = pd.DataFrame({"push": [0.0, 4.0]}, index=pd.Index([0, 10], name="when"))
    table = model.simulate(times=[0.5, 2, 7.25], inputs=inputs).table
    assert table["time"].tolist() == [0.5, 2, 7.25]
    inputs.rename_axis("time").to_csv(tmp_path / "inputs.csv")
    by_file = likelihood(
        model, {"time": table["time"], "y": table["y"]}, inputs=tmp_path / "inputs.csv"
    )
    assert likelihood(model, pd.Series(table["y"], table["time"]), inputs=inputs) == by_file


def test_the_weeks_of_co2_are_read_as_the_file_is():
    model = corpuscle.Model.load(ROOT / "models/co2.ssm")
    frame = pd.read_csv(ROOT / "data/co2.csv", index_col=0, parse_dates=True)
    assert likelihood(model, frame) == likelihood(model, ROOT / "data/co2.csv")


@pytest.mark.parametrize(
    "data",
    [
        [],
        None,
        [1, np.inf],
        {"volume": [1, np.inf]},
        [1j],
        np.zeros((2, 2, 2)),
        [[1, 2], [3]],
        {"a": [1], "b": []},
        pd.DataFrame({1990: FLOW}),
        pd.Series(["1", "2", "3", "oops"]),
        pd.Series(["oops", "1", "2", "3"]),
        np.ones((5, 2)),
        pd.DataFrame({"volume": ["high", "low"]}),
    ],
)
def test_bad_data_are_refused(nile, data):
    with pytest.raises((corpuscle.InputError, TypeError)):
        nile.filter(data)


WALK = corpuscle.Model("""
    time in days
    state x
    data y
    initial { x ~ normal(0, 3) }
    step { x ~ normal(x, sqrt(dt)) }
    observe { y ~ normal(x, 0.5) }
""")
SIX = [1.25, 2.5, 0.5, 3.75, 4, 6.5]


@pytest.mark.parametrize(
    ("index", "goes_on"),
    [
        (pd.date_range("2024-03-29", periods=6, tz="Europe/Berlin"), False),
        (pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin"), True),
        (pd.bdate_range("2024-01-08", periods=6), False),
        (pd.date_range("2024-01-01", periods=6, freq="MS"), True),
        (pd.date_range("2023-07-31", periods=6, freq="ME"), True),
        (pd.period_range("2001", periods=6, freq="Y"), True),
    ],
)
def test_a_model_with_time_goes_by_the_days_that_passed(index, goes_on):
    def days(times):
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        return ((times - times[0]) / pd.Timedelta(days=1)).to_numpy()

    series = pd.Series(SIX, index)
    result = WALK.filter(series, method="kalman", forecast=3)
    assert result.log_likelihood == pytest.approx(likelihood(WALK, {"time": days(index), "y": SIX}))
    online = WALK.online(method="kalman")
    online.extend(series[:1])
    assert online.extend(series[1:]).log_likelihood == result.log_likelihood
    if goes_on:
        # The variance grows by one a day.
        growth = np.diff(result.table["x_sd"].to_numpy()[5:] ** 2)
        assert growth == pytest.approx(np.diff(days(result.table.index))[5:])
    else:
        assert result.table.index[6:].tolist() == ["+1", "+2", "+3"]


@pytest.mark.parametrize("start", ["2024-10-27", "2024-03-31"])
@pytest.mark.parametrize("absent", [[2], [3], [2, 3]])
@pytest.mark.parametrize("step", ["h", "D"])
def test_filled_rows_have_their_times_when_the_clocks_change(nile, start, absent, step):
    index = pd.date_range(start, periods=9, freq=step, tz="Europe/Berlin")
    series = pd.Series(FLOW[:9], index).drop(index[absent])
    assert (
        nile.filter(series, method="kalman", fill_gaps=True).table.index.tolist() == index.tolist()
    )


def test_booleans_and_codes_in_single_precision(nile):
    frame = pd.DataFrame({"ok": [True, False, True, True], "volume": np.float32([1, 2, -9.9, 3])})
    found = likelihood(nile, frame, where={"ok": True}, missing=-9.9)
    assert found == likelihood(nile, [1, None, 3])
    flags = pd.Series([True, None, False], dtype="boolean")
    assert likelihood(nile, flags) == likelihood(nile, [1, None, 0])
