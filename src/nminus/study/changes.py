"""The changes that a what-if makes to a case, from the words of its options."""

import math

import pandas as pd

from nminus.case.model import Case
from nminus.case.schema import TABLES
from nminus.case.validation import POLYNOMIAL
from nminus.errors import InputError, counted, suggestion

_MOVERS = {"bids": "mw", "transactions": "mw", "loads": "p_mw"}  # beside generators, with the column of their size


class Changes:
    """Each method makes one change to `tables`, and says in `words` what it did."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.tables: dict[str, pd.DataFrame] = {}
        self.words: list[str] = []
        self.notes: list[str] = []

    def add_branch(self, text: str) -> None:
        """'BRANCH' for a twin of it, or 'FROM,TO,X_PU,RATING_MW' with perhaps ',EMERGENCY_MW'."""
        option, branches, parts = f"--add-branch {text}", self._table("branches"), [p.strip() for p in text.split(",")]
        if len(parts) in (4, 5) and text not in set(branches["branch"]):
            for bus in parts[:2]:
                _require_known(option, bus, self._case.live("buses")["bus"], "bus")
            if parts[0] == parts[1] or _number(option, parts[2], -math.inf) == 0:
                raise InputError(f"{option}: give two different buses, and a reactance that is not zero.")
            values = [*parts[:2], float(parts[2]), *(_number(option, part) for part in parts[3:])]
            row = dict(zip(("from_bus", "to_bus", "x_pu", "rating_mw", "emergency_mw"), values, strict=False))
        else:
            _require_known(option, text, branches["branch"], "branch", " A new route is FROM,TO,X_PU,RATING_MW.")
            row = branches[branches["branch"] == text].iloc[0].to_dict()
        names = (f"{row['from_bus']}-{row['to_bus']}-new-{number}" for number in range(1, len(branches) + 2))
        name = next(name for name in names if name not in set(branches["branch"]))
        self.tables["branches"] = pd.concat([branches, pd.DataFrame([row | {"branch": name, "in_service": True}])])
        interfaces = self._table("interfaces")
        if "branch" in row:
            twins = interfaces[interfaces["branch"] == text].assign(branch=name)
            self.tables["interfaces"] = pd.concat([interfaces, twins])
        if len(interfaces):
            self.notes.append(
                "Interfaces keep their limits. A twin counts in those of its branch, a new route in none."
            )
        self.words.append(f"adding {name}" + (f", a twin of {text}" if "branch" in row else ""))

    def uprate(self, text: str) -> None:
        """'BRANCH=MW' or 'BRANCH=PERCENT%'. The emergency rating moves in proportion."""
        option, branches = f"--uprate {text}", self._table("branches")
        name, value, is_share = _setting(option, text, "BRANCH=500 or BRANCH=120%")
        _require_known(option, name, branches["branch"][branches["in_service"]], "branch in service")
        chosen = branches["branch"] == name
        before = branches.loc[chosen, "rating_mw"].iloc[0]
        if not 0 < before < math.inf:
            raise InputError(f"{option}: '{name}' has no limit to change. Give it a rating_mw in the case.")
        if value == 0:
            raise InputError(f"{option}: give a rating above 0, or use --take-out.")
        after = before * value if is_share else value
        branches.loc[chosen, ["rating_mw", "emergency_mw"]] *= after / before
        self.tables["branches"] = branches
        self.words.append(f"rating {name} at {after:,g} MW instead of {before:,g}")

    def take_out(self, name: str) -> None:
        tables = {table: self._table(table) for table in ("branches", "generators", "links")}
        ids = {table: rows[TABLES[table].key][rows["in_service"]] for table, rows in tables.items()}
        _require_known(f"--take-out {name}", name, pd.concat(ids.values()), "branch, generator or link in service")
        table, *others = (table for table in ids if name in set(ids[table]))
        if others:
            raise InputError(f"--take-out {name}: it is among both the {table} and the {others[0]}. Rename one.")
        rows = tables[table]
        self.tables[table] = rows.assign(in_service=rows["in_service"] & (rows[TABLES[table].key] != name))
        self.words.append(f"taking out {name}")

    def set_corrective(self, text: str) -> None:
        """'WHO=MW', or 'WHO=PERCENT%' of each one's maximum."""
        option = f"--corrective {text}"
        who, value, is_share = _setting(option, text, "all=20% or G1=50")
        others = [name for name in _MOVERS if who in set(self._table(name)[TABLES[name].key])]
        table = others[0] if others and who not in set(self._table("generators")["generator"]) else "generators"
        rows = self._table(table)
        if table == "generators":
            chosen, size_mw = self._units(option, who), rows["p_max_mw"]
        else:
            chosen, size_mw = rows[TABLES[table].key] == who, rows[_MOVERS[table]]
            player = [rows[key] for key in (TABLES[table].key, "bus", "from_bus", "to_bus", "time") if key in rows]
            size_mw = size_mw.groupby(player, dropna=False).transform("sum")
        reach_mw = value * size_mw.clip(lower=0) if is_share else value
        self.tables[table] = rows.assign(corrective_mw=rows["corrective_mw"].mask(chosen, reach_mw))
        amount = f"{100 * value:g}% of the maximum" if is_share else f"{value:,g} MW"
        self.words.append(f"letting {'every unit' if who == 'all' else who} move {amount} after an outage")

    def scale_offers(self, text: str) -> None:
        """'WHO=FACTOR', or a bare factor for every unit."""
        option, units, offers = f"--scale-offers {text}", self._table("generators"), self._table("offers")
        who, factor, _ = _setting(option, text if "=" in text else f"all={text}", "1.1 or fuel:gas=1.1")
        chosen = self._units(option, who)
        units.loc[chosen, ["cost_at_min", *POLYNOMIAL]] *= factor
        offers.loc[offers["generator"].isin(units["generator"][chosen]), "price"] *= factor
        self.tables |= {"generators": units, "offers": offers}
        self.words.append(f"scaling the offers of {counted(int(chosen.sum()), 'unit')} by {factor:g}")
        self.notes.append("Scaled offers count as true costs, as they would after a change in the price of fuel.")

    def _table(self, name: str) -> pd.DataFrame:
        return self.tables.get(name, self._case.tables[name]).reset_index(drop=True)

    def _units(self, option: str, who: str) -> pd.Series:
        """An id, 'all', or 'owner:', 'fuel:' or 'area:' and a name. A group leaves out the units that only buy."""
        units = self._table("generators")
        units = units.assign(area=units["bus"].map(self._case.buses.set_index("bus")["area"]))
        group, _, name = who.partition(":")
        if who in set(units["generator"]) or not (who == "all" or group in ("owner", "fuel", "area")):
            hint = " A group is all, owner:NAME, fuel:NAME or area:NAME."
            _require_known(option, who, units["generator"], "generator", hint)
            return units["generator"] == who
        if who != "all":
            _require_known(option, name, units[group][units[group] != ""], f"generator's {group}")
        return (units["p_max_mw"] > 0) & (who == "all" or units[group] == name)


def _setting(option: str, text: str, example: str) -> tuple[str, float, bool]:
    """From 'NAME=VALUE': the name, the value, and whether it was a percentage."""
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name or value.startswith("+"):
        raise InputError(f"{option}: write it as {example}, with the new value and not the rise.")
    is_share = value.endswith("%")
    return name, _number(option, value.removesuffix("%")) / (100 if is_share else 1), is_share


def _number(option: str, text: str, least: float = 0) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and number >= least):
        raise InputError(f"{option}: '{text}' will not do. Give a number{' of 0 or more' if least == 0 else ''}.")
    return number


def _require_known(option: str, name: str, known: pd.Series, what: str, hint: str = "") -> None:
    if name not in set(known):
        raise InputError(f"{option}: there is no {what} '{name}'.{suggestion(name, known)}{hint}")
