"""Market rooms."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field, create_model

from nminus.web.api.caller import Body, Caller, Operator
from nminus.web.exchange import link
from nminus.web.services import bids, room_views, rooms
from nminus.web.services.bids import Bids, Trial
from nminus.web.services.room_views import OperatorRoom, ParticipantRoom, RoomHeading, TrialView
from nminus.web.site import Site

router = APIRouter(prefix="/api/rooms", tags=["Market rooms"])
RoomView = OperatorRoom | ParticipantRoom


class Seating(Body):
    name: str = Field(description="Someone new gets an account and a link")
    buses: list[str]


class Seated(BaseModel):
    id: str
    name: str
    buses: list[str]
    link: str | None = Field(description="The one-time link to pass on, if they are new")


def rules_router(site: Site) -> APIRouter:
    """The routes whose options come from the studies on offer."""
    ruling = APIRouter(prefix=router.prefix, tags=router.tags)
    options: Any = rooms.rules(site).schema
    schema: Any = create_model(
        "NewRoom",
        __base__=options,
        name=(str, ...),
        case=(str, Field(description="A bundled name, or the id of one of your cases")),
        public_book=(bool, Field(False, description="Let what-ifs use the case's own offers and bids, revealing them")),
    )

    @ruling.post("", status_code=201)
    def open_room(request: schema, actor: Operator) -> RoomView:
        """Operator: open a room, which starts its base power flow."""
        values = dict(request)
        name, case, public_book = values.pop("name"), values.pop("case"), values.pop("public_book")
        return room_views.view(actor, rooms.open_room(actor, name, case, values, public_book).id)

    @ruling.put("/{room_id}/rules")
    def change_rules(room_id: str, request: options, actor: Operator) -> RoomView:
        """Operator: replace an open room's options. The bids stay."""
        rooms.change_rules(actor, room_id, dict(request))
        return room_views.view(actor, room_id)

    return ruling


@router.get("")
def listed(actor: Caller) -> list[RoomHeading]:
    """The rooms that you have a seat in. The operator gets them all."""
    return [room_views.heading(room) for room in rooms.listed(actor)]


@router.get("/{room_id}")
def show(room_id: str, actor: Caller) -> RoomView:
    """The five steps, the price, and your own bids, award, impact and share. The operator gets everyone's."""
    return room_views.view(actor, room_id)


@router.post("/{room_id}/seats", status_code=201)
def seat_participant(room_id: str, seating: Seating, request: Request, actor: Operator) -> Seated:
    """Operator: invite a participant to trade at some buses."""
    seat, secret = rooms.seat_participant(actor, room_id, seating.name, seating.buses)
    return Seated(id=seat.id, name=seat.user.name, buses=seat.buses, link=secret and link(request, secret))


@router.delete("/{room_id}/seats/{seat_id}", status_code=204)
def remove_seat(room_id: str, seat_id: str, actor: Operator) -> None:
    """Operator: remove a participant and their bids."""
    rooms.remove_seat(actor, room_id, seat_id)


@router.post("/{room_id}/what-ifs", status_code=202)
def try_out(room_id: str, trial: Trial, actor: Caller) -> TrialView:
    """Participant: try some steps without submitting them. No other participant's bids are used."""
    return room_views.trial(actor, room_id, bids.try_out(actor, room_id, trial).id)


@router.get("/{room_id}/what-ifs/{trial_id}")
def show_trial(room_id: str, trial_id: str, actor: Caller) -> TrialView:
    """Participant: one of your last ten what-ifs."""
    return room_views.trial(actor, room_id, trial_id)


@router.put("/{room_id}/bids")
def submit(room_id: str, steps: Bids, actor: Caller) -> RoomView:
    """Participant: replace your offers and bids."""
    bids.submit(actor, room_id, steps)
    return room_views.view(actor, room_id)


@router.post("/{room_id}/close", status_code=202)
def close(room_id: str, actor: Operator) -> RoomView:
    """Operator: end the bidding, and run steps 2 to 5."""
    rooms.close(actor, room_id)
    return room_views.view(actor, room_id)


@router.post("/{room_id}/reopen")
def reopen(room_id: str, actor: Operator) -> RoomView:
    """Operator: open the bidding for another round."""
    rooms.reopen(actor, room_id)
    return room_views.view(actor, room_id)


@router.delete("/{room_id}", status_code=204)
def remove(room_id: str, actor: Operator) -> None:
    """Operator: delete a room, its bids and its results."""
    rooms.remove(actor, room_id)
