"""Folders in the layout of NREL's RTS-GMLC: `SourceData/*.csv`, and the series that their pointers name.

A unit's cost is its fuel price times its heat input, plus its variable cost. Heat rates are in BTU/kWh, so a heat rate
of 1,000 is 1 MMBTU/MWh.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nminus.case.curves import Curve
from nminus.case.draft import Draft
from nminus.case.settings import Settings
from nminus.errors import InputError, listing

_YEAR_H = 8760
_SLOW_UNIT_H = 8  # a unit with a minimum up time this long is taken to be running at the start
_SERIES_OF = {"pmax mw": "availability", "natural_inflow": "availability", "pmin mw": "minimum", "mw load": "load"}
_PREFIX_OF = {"DAY_AHEAD": "", "REAL_TIME": "real_time/"}
_NOTES = (
    "Minimum outputs are relaxed to 0 unless units are committed, since low loads are below their sum.",
    "Limits after an outage are the short-term ratings, and a unit's corrective range is its 10-minute ramp.",
    "With no period, wind, solar and hydro can give their full maximum.",
    f"For commitment, units with a minimum up time of {_SLOW_UNIT_H} h or more start on, at minimum and free to stop. "
    "The others start cold.",
    "Concentrating solar follows its inflow, and hydro its schedule, with no reservoir.",
    "Failure rates are kept for thermal units, the DC link, and branches whose loss leaves the grid whole.",
    "Of the reserve products only day-ahead spinning reserve is read.",
)


class _Sheet:
    """One source file. A column is found in any letter case, and a missing or wrong one is named."""

    def __init__(self, path: Path, rows: pd.DataFrame | None = None) -> None:
        if rows is None:
            try:
                rows = pd.read_csv(path, dtype=str, encoding="utf-8-sig").dropna(how="all")
            except (OSError, ValueError) as error:
                raise InputError(f"{path}: cannot be read ({error}). An RTS-GMLC folder needs it as CSV.") from None
            rows = rows.rename(columns=lambda name: name.strip().lower(), index=lambda row: f"{path}, row {row + 2}")
        self.path, self.rows = path, rows

    def where(self, kept: pd.Series) -> "_Sheet":
        return _Sheet(self.path, self.rows[kept])

    def text(self, name: str) -> pd.Series:
        if name.lower() not in self.rows:
            raise InputError(f"{self.path}: the column '{name}' is missing. Add it.")
        return self.rows[name.lower()].str.strip()

    def __getitem__(self, name: str) -> pd.Series:
        cells = self.text(name)
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
        if len(wrong := cells[numbers.isna() & cells.notna()]):
            raise InputError(
                *(f"{place}: {name} is '{cell}'. Give a number." for place, cell in wrong.head(20).items())
            )
        return numbers

    def table(self, texts: dict[str, str], **numbers: str) -> pd.DataFrame:
        columns = {ours: self.text(theirs) for ours, theirs in texts.items()}
        return pd.DataFrame(columns | {ours: self[theirs] for ours, theirs in numbers.items()})


def is_rts_gmlc(folder: Path) -> bool:
    return _source_folder(folder) is not None


def read_rts_gmlc(folder: Path) -> Draft:
    """`folder` is `SourceData`, the folder that holds it, or the root of the RTS-GMLC repository."""
    source = _source_folder(folder)
    if source is None:
        raise InputError(f"{folder}: has no SourceData with bus.csv, branch.csv and gen.csv. Name an RTS-GMLC folder.")
    draft = Draft(folder.resolve().name, settings=Settings(relax_minimums=True), notes=list(_NOTES))
    _add_grid(draft, source)
    units = _Sheet(source / "gen.csv")
    stores = _Sheet(source / "storage.csv") if (source / "storage.csv").is_file() else None
    is_store = units.text("Unit Type").str.upper() == "STORAGE"
    _add_generators(draft, units.where(~is_store))
    if is_store.any():
        _add_storage(draft, units.where(is_store), stores or _Sheet(source / "storage.csv"))
    if (source / "timeseries_pointers.csv").is_file():
        _add_series(draft, _Sheet(source / "timeseries_pointers.csv"), stores)
    return draft


def _source_folder(folder: Path) -> Path | None:
    for source in (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData"):
        if all((source / name).is_file() for name in ("bus.csv", "branch.csv", "gen.csv")):
            return source
    return None


def _mttf_h(failures_a_year: pd.Series) -> pd.Series:
    return _YEAR_H / failures_a_year.where(failures_a_year > 0)


def _radial(branches: _Sheet) -> list[bool]:
    """Whether the loss of each branch splits the grid."""
    ends = pd.factorize(pd.concat([branches.text("From Bus"), branches.text("To Bus")]).fillna(""))[0].reshape(2, -1)
    shape = (ends.max(initial=0) + 1,) * 2

    def islands(lost: int) -> int:
        kept = ends[:, np.arange(ends.shape[1]) != lost]
        return connected_components(coo_array((np.ones(kept.shape[1]), tuple(kept)), shape), directed=False)[0]

    whole = islands(-1)
    return [islands(branch) > whole for branch in range(ends.shape[1])]


def _add_grid(draft: Draft, source: Path) -> None:
    buses, branches = _Sheet(source / "bus.csv"), _Sheet(source / "branch.csv")
    ends = {"from_bus": "From Bus", "to_bus": "To Bus"}
    draft.tables["buses"] = buses.table(
        {"bus": "Bus ID", "name": "Bus Name", "area": "Area"},
        **{"base_kv": "BaseKV", "v_pu": "V Mag", "angle_deg": "V Angle", "latitude": "lat", "longitude": "lng"},
        **{"shunt_mw": "MW Shunt G", "shunt_mvar": "MVAR Shunt B"},
    ).assign(type=buses.text("Bus Type").str.lower().replace("ref", "reference"), v_min_pu=0.95, v_max_pu=1.05)
    loads = buses.table({"bus": "Bus ID"}, p_mw="MW Load", q_mvar="MVAR Load").query("p_mw != 0 or q_mvar != 0")
    draft.tables["loads"] = loads.assign(load="D" + loads["bus"])
    draft.tables["branches"] = branches.table(
        {"branch": "UID"} | ends,
        **{"r_pu": "R", "x_pu": "X", "b_pu": "B", "tap": "Tr Ratio"},
        **{"rating_mw": "Cont Rating", "emergency_mw": "STE Rating"},
    ).assign(mttf_h=_mttf_h(branches["Perm OutRate"]).mask(np.array(_radial(branches), dtype=bool)))
    if (source / "dc_branch.csv").is_file():
        links = _Sheet(source / "dc_branch.csv")
        draft.tables["links"] = links.table({"link": "UID"} | ends, p_max_mw="MW Load").assign(
            mttf_h=_mttf_h(links["Line FOR Perm"])
        )


def _add_generators(draft: Draft, sheet: _Sheet) -> None:
    units = sheet.table(
        {"generator": "GEN UID", "bus": "Bus ID", "fuel": "Category"},
        **{"p_max_mw": "PMax MW", "p_min_mw": "PMin MW", "p_mw": "MW Inj", "v_set_pu": "V Setpoint p.u."},
        **{"q_mvar": "MVAR Inj", "q_min_mvar": "QMin MVAR", "q_max_mvar": "QMax MVAR"},
    )
    burns, ramp_mw = sheet["Fuel Price $/MMBTU"] > 0, sheet["Ramp Rate MW/Min"].where(lambda rate: rate > 0)
    units = units.assign(
        p_min_mw=units["p_min_mw"].mask(sheet.text("Unit Type") == "CSP", 0),
        cost_linear=sheet["VOM"].fillna(0).mask(burns),
        corrective_mw=np.minimum(10 * ramp_mw, units["p_max_mw"]),
        mttf_h=sheet["MTTF Hr"].where(burns & (sheet["MTTF Hr"] > 0)),
    )
    thermal = sheet.where(burns)
    draft.tables["generators"] = units.join(_commitment_columns(thermal)).join(_add_offers(draft, thermal))
    draft.tables["startups"] = _startups(thermal)


def _commitment_columns(units: _Sheet) -> pd.DataFrame:
    low, ramp_mw = units["PMin MW"], units["Ramp Rate MW/Min"].where(lambda rate: rate > 0)
    up_h, down_h = units["Min Up Time Hr"], units["Min Down Time Hr"]
    running, cold_h = up_h >= _SLOW_UNIT_H, np.ceil(np.maximum(down_h, units["Start Time Cold Hr"]).clip(lower=1))
    columns = {"min_up_h": up_h, "min_down_h": down_h, "shutdown_cost": units["Non Fuel Shutdown Cost $"]}
    columns |= dict.fromkeys(("ramp_up_mw", "ramp_down_mw"), 60 * ramp_mw)
    columns |= dict.fromkeys(("startup_ramp_mw", "shutdown_ramp_mw"), np.maximum(low, 60 * ramp_mw))
    return pd.DataFrame(columns | {"initial_h": np.ceil(up_h).where(running, -cold_h), "initial_mw": low * running})


def _add_offers(draft: Draft, units: _Sheet) -> pd.Series:
    """Adds the steps of each heat-rate curve, and returns the costs at minimum."""
    points = range(sum(name.startswith("output_pct_") for name in units.rows))
    rates = np.column_stack([units["HR_avg_0"], *(units[f"HR_incr_{point}"] for point in points[1:])])
    shares = np.column_stack([units[f"Output_pct_{point}"] for point in points or [0]])
    prices = rates / 1000 * units["Fuel Price $/MMBTU"].to_numpy()[:, None] + units["VOM"].fillna(0).to_numpy()[:, None]
    names, offers, at_min, reshaped = units.text("GEN UID"), [], [], []
    for place, low, high, share, price in zip(
        names.index, units["PMin MW"], units["PMax MW"], shares, prices, strict=True
    ):
        given = ~np.isnan(share + price)
        if not given[0]:
            raise InputError(f"{place}: '{names[place]}' burns fuel but has no Output_pct_0 and HR_avg_0. Give both.")
        mw = np.append(0, share[given] * high)
        breaks = np.array([low, *mw[(mw > low + 1e-3) & (mw < high - 1e-3)], high])  # the shares are rounded
        widths = np.append(np.diff(mw)[:-1], np.inf)  # the last heat rate holds up to the maximum
        cost = np.clip(breaks[:, None] - mw[:-1], 0, widths) @ price[given]
        curve = Curve.through(breaks, cost)
        if np.abs(curve.cost(breaks) - cost).max() > 1e-3:
            reshaped.append(names[place])
        at_min.append(curve.cost_at_min)
        offers += [(place, names[place], *step) for step in zip(curve.step_mw, curve.step_price, strict=True)]
    draft.tables["offers"] = pd.DataFrame(offers, columns=["place", "generator", "mw", "price"]).set_index("place")
    if reshaped:
        draft.notes.append(f"A non-convex cost is replaced by its convex envelope for {listing(reshaped)}.")
    return pd.Series(at_min, names.index, dtype=float, name="cost_at_min")


def _startups(units: _Sheet) -> pd.DataFrame:
    """Hot, warm and cold starts. Of those that begin within the minimum down time, only the coldest can happen."""
    down_h, fuel_price = units["Min Down Time Hr"], units["Fuel Price $/MMBTU"]
    starts = pd.concat(
        units.table({"generator": "GEN UID"}).assign(
            off_h=np.maximum(units[f"Start Time {state} Hr"], down_h),
            cost=units[f"Start Heat {state} MBTU"] * fuel_price + units["Non Fuel Start Cost $"],
        )
        for state in ("Hot", "Warm", "Cold")
    )
    starts = starts.drop_duplicates(["generator", "off_h"], keep="last").sort_values(["generator", "off_h"])
    return starts.assign(off_h=starts["off_h"].where(starts["generator"].duplicated(), 0))


def _add_storage(draft: Draft, units: _Sheet, stores: _Sheet) -> None:
    heads = stores.where(stores.text("position") == "head")
    volumes = heads.table({"storage": "GEN UID"}, energy_mwh="Max Volume GWh", initial_mwh="Initial Volume GWh")
    rows = units.table({"storage": "GEN UID", "bus": "Bus ID"}, power_mw="PMax MW")
    rows = rows.assign(efficiency=units["Storage Roundtrip Efficiency"] / 100)
    draft.tables["storage"] = rows.join(volumes.groupby("storage").sum() * 1000, on="storage")


def _add_series(draft: Draft, pointers: _Sheet, stores: _Sheet | None) -> None:
    unit_of = dict(zip(stores.text("Storage"), stores.text("GEN UID"), strict=True)) if stores else {}
    names = {"market": "Simulation", "object": "Object", "parameter": "Parameter", "file": "Data File"}
    files: dict[str, pd.DataFrame] = {}
    found: dict[str, dict[str, pd.Series]] = defaultdict(dict)
    for place, market, name, parameter, file in pointers.table(names).fillna("").itertuples():
        if parameter == "Requirement" and not (market == "DAY_AHEAD" and name.startswith("Spin_Up")):
            continue
        series = "reserve" if parameter == "Requirement" else _SERIES_OF.get(parameter.lower())
        if series is None or market not in _PREFIX_OF:
            draft.notes.append(f"The {market} series of '{parameter}' are not read.")
            continue
        if file not in files:
            files[file] = _read_series(_existing(pointers.path.parent, file, place))
        owner = unit_of.get(name, name)
        column = name if name in files[file] else owner
        if column not in files[file]:
            raise InputError(f"{place}: {file} has no column '{name}'. Add it, or remove this pointer.")
        found[_PREFIX_OF[market] + series][owner] = files[file][column]
    for series, columns in found.items():
        draft.series[series] = pd.DataFrame(columns)
        draft.series[series].attrs["place"] = f"{pointers.path}, {series} series"
    draft.tables["generators"]["must_run"] = draft.tables["generators"]["generator"].isin(found.get("minimum", {}))
    areas = {f"Spin_Up_R{area}": area for area in draft.tables["buses"]["area"]}
    reserves = [(name, mw.mean(), areas.get(name, "")) for name, mw in found.get("reserve", {}).items()]
    draft.tables["reserves"] = pd.DataFrame(reserves, [str(pointers.path)] * len(reserves), ["reserve", "mw", "area"])


def _existing(folder: Path, relative: str, place: str) -> Path:
    """Pointers written on Windows may differ from their files in letter case."""
    for part in relative.replace("\\", "/").split("/"):
        if folder.is_dir() and not (folder / part).exists():
            part = next((path.name for path in folder.iterdir() if path.name.lower() == part.lower()), part)
        folder /= part
    if not folder.is_file():
        raise InputError(f"{place}: there is no file {relative}. Restore it, or remove the pointers to it.")
    return folder


def _read_series(path: Path) -> pd.DataFrame:
    """Periods count from 1 through each day."""
    calendar = ["Year", "Month", "Day", "Period"]
    try:
        rows = csv.read_csv(path).to_pandas()
        year, month, day, period = rows[calendar].astype("int64").to_numpy().T
        values = rows.drop(columns=calendar).astype(float)
    except (pa.ArrowException, KeyError, ValueError) as error:
        raise InputError(f"{path}: {error}. Give {', '.join(calendar)}, and then a number for each id.") from None
    days = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]") + (day - 1)
    step_s = 86400 // period.max(initial=24)
    return values.set_axis(pd.DatetimeIndex(days + ((period - 1) * step_s).astype("timedelta64[s]"), name="time"))
