"""Rebuilds the bundled three-areas: an invented market with every kind of player, and a week of seeded series."""

import shutil
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

import nminus

TARGET = Path(__file__).parent.parent / "src" / "nminus" / "cases" / "three-areas"
SETTINGS = {
    "title": "Nine buses in three areas, with every kind of player and a week of day-ahead and real-time series",
    "credit": "Invented for nminus, under its MIT licence.",
    "notes": ["three-areas is an invented example: it represents no real grid or market."],
    "criteria": {"current-practice": {"preventive": ["branches"], "corrective": ["generators", "links"]}},
}
TABLES = {
    "buses": """bus,area
        N1,North\nN2,North\nN3,North\nW1,West\nW2,West\nW3,West\nC1,City\nC2,City\nC3,City""",
    "branches": """branch,from_bus,to_bus,x_pu,rating_mw,emergency_mw
        N1-N2,N1,N2,0.04,600,700
        N1-N3,N1,N3,0.05,600,700
        N2-N3,N2,N3,0.05,600,700
        W1-W2,W1,W2,0.05,500,600
        W1-W3,W1,W3,0.06,500,600
        W2-W3,W2,W3,0.05,500,600
        C1-C2,C1,C2,0.03,500,600
        C1-C3,C1,C3,0.03,500,600
        C2-C3,C2,C3,0.04,500,600
        N2-C1,N2,C1,0.08,480,540
        N3-C2,N3,C2,0.11,380,440
        N3-W1,N3,W1,0.10,300,340
        W2-C3,W2,C3,0.09,320,360
        W3-C3,W3,C3,0.13,240,280""",
    "generators": "generator,bus,p_max_mw,p_min_mw,cost_at_min,corrective_mw,owner,fuel,"
    """startup_cost,min_up_h,initial_h,initial_mw
        Hydro,N1,450,0,0,50,Northern Power,water,0,1,24,200
        Wind,N3,350,0,0,0,Breeze,wind,0,1,24,100
        Coal,N2,500,100,2400,40,Northern Power,coal,6000,8,24,200
        Solar,W1,250,0,0,0,Breeze,sun,0,1,24,0
        WestGas,W2,500,50,1800,120,Western Energy,gas,2500,4,24,100
        WestPeaker,W3,150,0,0,150,Western Energy,gas,200,1,-24,0
        CityGas,C1,450,40,2000,100,City Electric,gas,2000,3,24,100
        CityPeaker,C2,300,0,0,200,City Electric,gas,300,1,-24,0
        CityOil,C3,250,0,0,150,City Electric,oil,300,1,-24,0""",
    "offers": """generator,mw,price
        Hydro,250,8\nHydro,200,16\nWind,350,0.5\nCoal,200,22\nCoal,200,26\nSolar,250,0
        WestGas,150,31\nWestGas,150,35\nWestGas,150,41\nWestPeaker,150,72
        CityGas,140,44\nCityGas,140,50\nCityGas,130,58\nCityPeaker,150,84\nCityPeaker,150,96\nCityOil,250,145""",
    "loads": """load,bus,p_mw
        NorthTown,N2,160\nNorthMills,N3,90\nWestTown,W1,210\nWestPort,W3,170
        Downtown,C1,480\nSuburbs,C2,420\nHarbour,C3,330""",
    "bids": """buyer,bus,mw,price,corrective_mw
        Smelter,W2,60,65,30\nSmelter,W2,40,37,30\nDataCentre,C2,50,130,0\nDataCentre,C2,30,53,0""",
    "transactions": """transaction,from_bus,to_bus,mw,price,corrective_mw
        FirmWheel,W1,C3,40,,0\nSpotWheel,N1,C1,30,33,20\nSpotWheel,N1,C1,30,12,20""",
    "virtuals": """trader,bus,side,mw,price
        Alpha,C1,supply,40,47\nBeta,N3,demand,50,24""",
    "interfaces": """interface,branch,direction,limit_mw
        NorthExport,N2-C1,1,900\nNorthExport,N3-C2,1,900\nNorthExport,N3-W1,1,900""",
    "links": "link,from_bus,to_bus,p_max_mw,loss_share\nCable,N1,C3,80,0.02",
    "storage": "storage,bus,power_mw,energy_mwh,efficiency,owner\nBattery,C2,40,160,0.8,City Electric",
}


def wandering(rng, count, size, steps):
    """Noise of this standard deviation, smoothed over so many steps."""
    return size * np.convolve(rng.standard_normal(count + steps - 1), np.ones(steps) / np.sqrt(steps), "valid")


def series():
    rng = np.random.default_rng(7)
    times = pd.date_range("2026-07-06", periods=7 * 96, freq="15min", name="time")
    hour, count = (times.hour + times.minute / 60).to_numpy(), len(times)
    heat = np.interp(np.arange(count) / 96, np.arange(7) + 0.5, [0.93, 0.97, 1.02, 1.0, 0.95, 0.84, 0.8])
    shape = heat * (0.76 + 0.2 * np.sin((hour - 10) * np.pi / 12) + 0.05 * np.sin((hour - 4) * np.pi / 6) ** 2)
    load = pd.DataFrame({"North": 250 * shape, "West": 380 * shape, "City": 1230 * shape}, times)
    wind = 350 * np.clip(0.45 + wandering(rng, count, 0.25, 60), 0.02, 1)
    sun = pd.DataFrame({"Wind": wind, "Solar": 240 * np.clip(np.sin((hour - 6) * np.pi / 14), 0, 1)}, times)

    def real(frame, size):
        return frame.apply(lambda mw: mw * np.maximum(1 + wandering(rng, count, size, 12), 0)).round(1)

    hours = times[::4]
    battery = np.select([hours.hour.isin(range(1, 6)), hours.hour.isin(range(15, 19))], [-32.0, 32.0])
    return {
        "load": load.resample("h").mean().round(1),
        "availability": sun.resample("h").mean().round(1),
        "storage": pd.DataFrame({"Battery": battery}, hours),
        "real_time/load": real(load, 0.025).join(real(pd.DataFrame({"FirmWheel": 40.0}, times), 0.1)),
        "real_time/availability": real(sun, 0.12).clip(upper=[350, 250], axis=1),
    }


if __name__ == "__main__":
    tables = {name: pd.read_csv(StringIO(text), skipinitialspace=True) for name, text in TABLES.items()}
    # On the hottest afternoon, the city's peaker raises its offer.
    afternoon = pd.date_range("2026-07-08 14:00", periods=4, freq="h").repeat(2)
    raised = pd.DataFrame({"generator": "CityPeaker", "mw": 150, "price": [110, 135] * 4, "time": afternoon})
    tables["offers"] = pd.concat([tables["offers"], raised])
    case = nminus.Case.from_tables("three-areas", series=series(), settings=SETTINGS, **tables)
    shutil.rmtree(TARGET, ignore_errors=True)
    nminus.export(case, TARGET)
