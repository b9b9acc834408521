"""A participant's offers and bids, and the what-ifs that they try first.

A what-if is never given another participant's bids: repeated, it would trace out their whole curve.
"""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select

from nminus.errors import listing
from nminus.web.refusals import Refusal
from nminus.web.services import jobs, rooms
from nminus.web.site import Actor
from nminus.web.store.database import exclusive
from nminus.web.store.models import Bid, Job, Room, Seat, now

MOST_STEPS = 200
_MOST_PRICE = _MOST_MW = 100_000
_TRIALS_KEPT = 10


class Step(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, from_attributes=True)

    side: Literal["sell", "buy"]
    at: str = Field(max_length=500, description="The generator that sells, or the bus that buys")
    mw: float = Field(ge=0.001, le=_MOST_MW, description="The width of the step; an offer's is above the minimum")
    price: float = Field(ge=-_MOST_PRICE, le=_MOST_PRICE, description="$/MWh")


class Bids(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    steps: list[Step] = Field(max_length=MOST_STEPS)


class Trial(Bids):
    expected_price: float | None = Field(
        None, ge=-_MOST_PRICE, le=_MOST_PRICE, description="$/MWh. Needed unless the room's book is public."
    )


def submit(actor: Actor, room_id: str, bids: Bids) -> None:
    """Replaces the participant's earlier steps. No steps at all withdraws them."""
    _, seat = _open_seat(actor, room_id, bids.steps)
    seat.bids = [Bid(position=position, **step.model_dump()) for position, step in enumerate(bids.steps)]
    seat.submitted = now() if bids.steps else None
    actor.db.commit()


def try_out(actor: Actor, room_id: str, trial: Trial) -> Job:
    room, seat = _open_seat(actor, room_id, trial.steps)
    if not trial.steps:
        raise Refusal("Enter at least one step to try.")
    if room.public_book and trial.expected_price is not None:
        raise Refusal("In this room a what-if finds the price from the case's own book. Leave the expected price out.")
    if not room.public_book and trial.expected_price is None:
        raise Refusal("Give the price that you expect. The others' bids are sealed, so a what-if cannot find it.")
    mine = Job.room_id == room.id, Job.kind == "trial", Job.owner_id == actor.user.id
    jobs.cancel_where(actor, *mine)  # so that nobody fills the lane
    jobs.require_room_in_queue(actor)
    book = {"buses": seat.buses, **trial.model_dump()}
    book["options"] = {study: rooms.options_for(actor.site, room, study) for study in rooms.CLEARING}
    job = jobs.enqueue(actor, kind="trial", study="trial", case_id=room.case_id, room_id=room.id, options={}, book=book)
    older = actor.db.scalars(select(Job.id).where(*mine).order_by(Job.created.desc()).offset(_TRIALS_KEPT)).all()
    jobs.remove_with(actor, Job.id.in_(older))
    return job


def generators(outline: dict[str, Any], seat: Seat) -> dict[str, float]:
    """The seat's units, with the MW that each has above its minimum."""
    return {unit["generator"]: unit["spare_mw"] for unit in outline["generators"] if unit["bus"] in seat.buses}


def _open_seat(actor: Actor, room_id: str, steps: Sequence[Step]) -> tuple[Room, Seat]:
    """The actor's seat, if they may enter these steps. The room cannot close before the caller commits."""
    exclusive(actor.db)
    room, seat = rooms.find(actor, room_id)
    if seat is None:
        raise Refusal("The operator sees every bid, and so cannot trade.", 403)
    rooms.require_state(room, is_open=True)
    spare_mw = generators(rooms.outline(actor, room.case), seat)
    problems = []
    for row, step in enumerate(steps, 1):
        noun, own = ("generators", list(spare_mw)) if step.side == "sell" else ("buses", seat.buses)
        if step.at not in own:
            problems.append(f"Row {row}: '{step.at}' is not among your {noun} ({listing(own) or 'you have none'}).")
    for unit, most in spare_mw.items():
        offered = sum(step.mw for step in steps if (step.side, step.at) == ("sell", unit))
        if offered > most + 1e-6:
            problems.append(f"{unit} offers {offered:g} MW, but has only {most:g} MW above its minimum. Offer less.")
    if problems:
        raise Refusal("\n".join(problems))
    return room, seat
