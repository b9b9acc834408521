"""The market room, as the operator and as a participant see it."""

import re
from itertools import zip_longest
from typing import Any, TypeVar

from fastapi import APIRouter, Response
from pydantic import BaseModel, ValidationError

from nminus.web.exchange import link
from nminus.web.pages import forms
from nminus.web.pages.visit import Member, Operator, Visit
from nminus.web.refusals import invalid
from nminus.web.services import bids, cases, room_views, rooms
from nminus.web.services.room_views import OperatorRoom, ParticipantRoom, TrialView

router = APIRouter(prefix="/rooms", include_in_schema=False)
Model = TypeVar("Model", bound=BaseModel)


@router.get("")
def listed(visit: Member) -> Response:
    return visit.page("rooms.html", rooms=[room_views.heading(room) for room in rooms.listed(visit.actor)])


@router.get("/new")
def opening_form(visit: Operator) -> Response:
    rules = rooms.rules(visit.actor.site)
    own = [case for case in cases.listed(visit.actor) if case.owner == visit.actor.user.name]
    chosen = visit.field("case") or rules.example
    return visit.page("room_new.html", cases=own, chosen=chosen, fields=forms.fields(visit, rules, own))


@router.post("/new")
def open_room(visit: Operator) -> Response:
    name, case, public_book = visit.field("name"), visit.field("case"), visit.field("what_ifs") == "public"
    values = forms.values(visit, rooms.rules(visit.actor.site))
    return visit.attempt(
        lambda: f"/rooms/{rooms.open_room(visit.actor, name, case, values, public_book).id}",
        lambda: opening_form(visit),
    )


@router.get("/{room_id}/rules")
def rules_form(room_id: str, visit: Operator) -> Response:
    room, _ = rooms.find(visit.actor, room_id)
    own = [cases.view(cases.reading(visit.actor, room.case))]
    fields = forms.fields(visit, rooms.rules(visit.actor.site), own, room.options)
    return visit.page("room_rules.html", room=room_views.heading(room), fields=fields)


@router.post("/{room_id}/rules")
def change_rules(room_id: str, visit: Operator) -> Response:
    values = forms.values(visit, rooms.rules(visit.actor.site))

    def act() -> str:
        rooms.change_rules(visit.actor, room_id, values)
        return f"/rooms/{room_id}"

    return visit.attempt(act, lambda: rules_form(room_id, visit))


@router.get("/{room_id}")
def show(room_id: str, visit: Member) -> Response:
    return _show(visit, room_id)


def _show(visit: Visit, room_id: str, invitation: dict[str, str] | None = None) -> Response:
    room = room_views.view(visit.actor, room_id)
    if isinstance(room, OperatorRoom):
        return visit.page("room_operator.html", room=room, invitation=invitation)
    trial_id = visit.request.query_params.get("what-if")
    trial = room_views.trial(visit.actor, room_id, trial_id) if trial_id and room.is_open else None
    return visit.page("room_participant.html", room=room, trial=trial, rows=_rows(visit, room, trial))


def _rows(visit: Visit, room: ParticipantRoom, trial: TrialView | None) -> list[dict[str, Any]]:
    """The form's rows: as just typed, or tried, or submitted, or suggested."""
    steps = trial.steps if trial else room.seat.steps or room.suggested
    return _typed_steps(visit) if visit.form else [dict(step) for step in steps]


def _typed_steps(visit: Visit) -> list[dict[str, Any]]:
    rows = zip_longest(visit.fields("at"), visit.fields("mw"), visit.fields("price"), fillvalue="")
    return [
        {"side": at.partition(" ")[0], "at": at.partition(" ")[2], "mw": mw, "price": price}
        for at, mw, price in rows
        if mw.strip() or price.strip()
    ]


def _sent(visit: Visit, model: type[Model], **more: Any) -> Model:
    try:
        return model(steps=_typed_steps(visit), **more)
    except ValidationError as error:
        raise invalid(error.errors(), {"steps": "Your steps", "mw": "MW", "expected_price": "Expected price"}) from None


@router.post("/{room_id}/bids")
def submit(room_id: str, visit: Member) -> Response:
    def act() -> str:
        bids.submit(visit.actor, room_id, _sent(visit, bids.Bids))
        return f"/rooms/{room_id}"

    return visit.attempt(act, lambda: _show(visit, room_id))


@router.post("/{room_id}/what-ifs")
def try_out(room_id: str, visit: Member) -> Response:
    def act() -> str:
        trial = _sent(visit, bids.Trial, expected_price=visit.field("expected_price") or None)
        return f"/rooms/{room_id}?what-if={bids.try_out(visit.actor, room_id, trial).id}#what-if"

    return visit.attempt(act, lambda: _show(visit, room_id))


@router.post("/{room_id}/seats")
def seat_participant(room_id: str, visit: Operator) -> Response:
    def act() -> str | Response:
        buses = [bus.strip() for bus in re.split(r"[,;]", visit.field("buses")) if bus.strip()]
        seat, secret = rooms.seat_participant(visit.actor, room_id, visit.field("name"), buses)
        if secret is None:
            return f"/rooms/{room_id}"
        return _show(visit, room_id, {"name": seat.user.name, "link": link(visit.request, secret)})

    return visit.attempt(act, lambda: _show(visit, room_id))


@router.post("/{room_id}/seats/{seat_id}/delete")
def remove_seat(room_id: str, seat_id: str, visit: Operator) -> Response:
    rooms.remove_seat(visit.actor, room_id, seat_id)
    return visit.redirect(f"/rooms/{room_id}")


@router.post("/{room_id}/close")
def close(room_id: str, visit: Operator) -> Response:
    def act() -> str:
        rooms.close(visit.actor, room_id)
        return f"/rooms/{room_id}"

    return visit.attempt(act, lambda: _show(visit, room_id))


@router.post("/{room_id}/reopen")
def reopen(room_id: str, visit: Operator) -> Response:
    rooms.reopen(visit.actor, room_id)
    return visit.redirect(f"/rooms/{room_id}")


@router.post("/{room_id}/delete")
def remove(room_id: str, visit: Operator) -> Response:
    rooms.remove(visit.actor, room_id)
    return visit.redirect("/rooms")
