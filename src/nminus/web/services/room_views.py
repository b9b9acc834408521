"""What each person sees of a room. The pages and the API show these views and nothing else of it.

A participant's view is built up from what is theirs, never cut down from the whole. It leaves out the index, the
volume, the total cost, and the steps' headlines, progress and errors, since each of them follows from others' bids.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import undefer

from nminus.web.refusals import missing
from nminus.web.services import bids, rooms
from nminus.web.services.bids import Step
from nminus.web.site import Actor
from nminus.web.store.models import UNFINISHED, Job, Room, Seat

STAGES = (
    ("Base power flow", "power-flow"),
    ("Bid matching", "auction"),
    ("Security index", "margin"),
    ("Impact", "margin"),
    ("Rescheduling", "reschedule"),
)


class Award(BaseModel):
    """One generator's or buyer's outcome. A figure is null until its step is done."""

    trader: str
    bus: str
    side: str
    accepted_mw: float | None = None
    sensitivity: float | None = Field(None, description="Change in the security index for each MW more")
    final_mw: float | None = Field(None, description="After rescheduling")
    compensation: float | None = Field(None, description="$/h received for being moved or cut")
    share: float | None = Field(None, description="$/h of the security cost")


class Stage(BaseModel):
    title: str
    state: str = Field(description="waiting, queued, running, done, failed or cancelled")


class OperatorStage(Stage):
    message: str = ""
    job: str | None = None


class SeatView(BaseModel):
    id: str
    name: str
    buses: list[str]
    submitted: datetime | None
    steps: list[Step]
    awards: list[Award]


class RoomHeading(BaseModel):
    id: str
    name: str
    case: str
    is_open: bool
    public_book: bool = Field(description="Whether what-ifs use the case's own offers and bids")
    options: dict[str, Any]
    created: datetime


class ParticipantRoom(RoomHeading):
    stages: list[Stage]
    price: float | None = Field(description="The published clearing price, $/MWh")
    seat: SeatView
    generators: dict[str, float] = Field(description="Your units, with the MW that each has above its minimum")
    voltages: dict[str, float | None] = Field(description="At your buses in the base power flow, pu")
    suggested: list[Step] = Field(description="The case's own steps at your buses, if its book is public")


class OperatorRoom(RoomHeading):
    case_id: str
    stages: list[OperatorStage]
    price: float | None
    ssi: float | None
    security_cost: float | None
    seats: list[SeatView]
    unseated: list[Award] = Field(description="The case's own traders, at buses with no participant")
    free_buses: list[str]


class TrialView(BaseModel):
    id: str
    state: str
    message: str
    steps: list[Step]
    expected_price: float | None
    price: float | None
    ssi: float | None
    security_cost: float | None
    awards: list[Award]


def heading(room: Room) -> RoomHeading:
    own = {name: getattr(room, name) for name in RoomHeading.model_fields}
    return RoomHeading.model_validate(own | {"case": room.case.name})


def view(actor: Actor, room_id: str) -> ParticipantRoom | OperatorRoom:
    room, seat = rooms.find(actor, room_id)
    steps = {job.study: job for job in actor.db.scalars(select(Job).where(Job.room_id == room.id, Job.kind == "step"))}
    outcome, outline = _Outcome(actor, steps.values()), rooms.outline(actor, room.case)
    about: dict[str, Any] = dict(heading(room), price=outcome.figures.get("price"))
    if seat is None:
        return _for_operator(room, about, steps, outcome, outline)
    voltages = outcome.figures.get("voltages", {})
    own_steps = [step for step in outline["steps"] if step["bus"] in seat.buses] if room.public_book else []
    return ParticipantRoom(
        **about,
        stages=[Stage(title=title, state=steps[s].state if s in steps else "waiting") for title, s in STAGES],
        seat=_seat(seat, outcome),
        generators=bids.generators(outline, seat),
        voltages={bus: voltages.get(bus) for bus in seat.buses},
        suggested=[Step.model_construct(**step) for step in own_steps],
    )


def trial(actor: Actor, room_id: str, trial_id: str) -> TrialView:
    """One of the actor's own what-ifs."""
    room, _ = rooms.find(actor, room_id)
    query = select(Job).where(Job.room_id == room.id, Job.kind == "trial", Job.owner_id == actor.user.id)
    if (job := actor.db.scalar(query.where(Job.id == trial_id).options(undefer(Job.book)))) is None:
        raise missing("what-if")
    outcome = _Outcome(actor, [job])
    return TrialView(
        id=job.id,
        state=job.state,
        message="" if job.state in UNFINISHED else job.message,
        steps=job.book["steps"],
        expected_price=job.book["expected_price"],
        **{name: outcome.figures.get(name) for name in ("price", "ssi", "security_cost")},
        awards=outcome.awards(job.book["buses"]),
    )


class _Outcome:
    """What these jobs have found so far, each adding its figures to those before."""

    def __init__(self, actor: Actor, jobs: Iterable[Job]) -> None:
        found = [actor.site.folder.facts(job.id) for job in jobs if job.state == "done"]
        self.figures = {name: value for facts in found for name, value in facts["figures"].items()}
        self._rows = [row for facts in found for row in facts["traders"]]

    def awards(self, buses: Collection[str]) -> list[Award]:
        merged: dict[tuple[str, str], dict[str, Any]] = {}
        for row in self._rows:
            if row["bus"] in buses:
                merged.setdefault((row["side"], row["trader"]), {}).update(row)
        return [Award(**merged[key]) for key in sorted(merged)]


def _seat(seat: Seat, outcome: _Outcome) -> SeatView:
    steps = [Step.model_validate(bid) for bid in seat.bids]
    awards = outcome.awards(seat.buses)
    return SeatView(
        id=seat.id, name=seat.user.name, buses=seat.buses, submitted=seat.submitted, steps=steps, awards=awards
    )


def _for_operator(
    room: Room, about: dict[str, Any], steps: Mapping[str, Job], outcome: _Outcome, outline: dict[str, Any]
) -> OperatorRoom:
    def stage(title: str, job: Job | None) -> OperatorStage:
        if job is None:
            return OperatorStage(title=title, state="waiting")
        return OperatorStage(title=title, state=job.state, message=job.message, job=job.id)

    taken = {bus for seat in room.seats for bus in seat.buses}
    free = [bus for bus in outline["buses"] if bus not in taken]
    return OperatorRoom(
        **about,
        case_id=room.case_id,
        stages=[stage(title, steps.get(study)) for title, study in STAGES],
        ssi=outcome.figures.get("ssi"),
        security_cost=outcome.figures.get("security_cost"),
        seats=[_seat(seat, outcome) for seat in room.seats],
        unseated=outcome.awards({*free, ""}),
        free_buses=free,
    )
