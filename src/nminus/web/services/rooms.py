"""A market room's life: the operator opens it, seats participants at their buses, and closes it to clear it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import select, update

from nminus.errors import listing
from nminus.web.catalogue import Study
from nminus.web.refusals import Refusal, conflict, missing
from nminus.web.services import accounts, cases, jobs
from nminus.web.site import Actor, Site
from nminus.web.store.database import exclusive
from nminus.web.store.models import UNFINISHED, Job, Room, Seat, StoredCase

CLEARING = ("auction", "margin", "reschedule")  # the studies behind steps 2 to 5; the index and impacts are one
_READING_WAIT_S = 20


def rules(site: Site) -> Study:
    """What the operator chooses for a room: the options of `reschedule`, less the one for cases with no bids."""
    study = site.studies["reschedule"]
    return replace(study, name="room", options=tuple(option for option in study.options if option.name != "growth"))


def options_for(site: Site, room: Room, study: str) -> dict[str, Any]:
    """The room's options that one of its studies takes."""
    names = {option.name for option in site.studies[study].options}
    return {name: value for name, value in room.options.items() if name in names}


def listed(actor: Actor) -> Sequence[Room]:
    query = select(Room).order_by(Room.created.desc())
    if not actor.user.is_operator:
        query = query.join(Seat).where(Seat.user_id == actor.user.id)
    return actor.db.scalars(query).all()


def find(actor: Actor, room_id: str) -> tuple[Room, Seat | None]:
    """The room, and the actor's seat. The operator has none, and nobody else gets in without one."""
    room = actor.db.get(Room, room_id)
    seat = actor.db.scalar(select(Seat).where(Seat.room_id == room_id, Seat.user_id == actor.user.id))
    if room is None or not (seat or actor.user.is_operator):
        raise missing("room")
    return room, seat


def outline(actor: Actor, case: StoredCase) -> dict[str, Any]:
    """The case's buses, generators, own offers and bids, and criteria."""
    return actor.site.folder.facts(cases.reading(actor, case).id)


def open_room(actor: Actor, name: str, case_name: str, values: Mapping[str, Any], public_book: bool) -> Room:
    actor.require_operator()
    name, options = accounts.tidy_name(name), rules(actor.site).checked(values)
    case = _once_read(actor, cases.pick(actor, case_name))
    if not case.owner.is_operator:
        raise Refusal(f"{case.owner.name} can see the offers and bids in '{case.name}'. Use a case of your own.")
    room = Room(name=name, case=case, is_open=True, public_book=public_book, options=options)
    actor.db.add(room)
    actor.db.flush()
    _start_base_flow(actor, room)
    return room


def change_rules(actor: Actor, room_id: str, values: Mapping[str, Any]) -> None:
    """The bids stay, so that a market that could not be cleared need not be entered again."""
    room = _run_by_operator(actor, room_id, is_open=True)
    room.options = rules(actor.site).checked(values)
    _set_aside(actor, room, ["power-flow"])
    _start_base_flow(actor, room)


def _start_base_flow(actor: Actor, room: Room) -> None:
    """With an empty book, so that it shows fixed load and minimum outputs, and nothing of anyone's bids."""
    known = outline(actor, room.case)
    if (criterion := room.options["criterion"]) not in known["criteria"]:
        raise Refusal(f"The case has no criterion '{criterion}'. Use one of: {', '.join(known['criteria'])}.")
    _enqueue_step(actor, room, "power-flow", {"buses": known["buses"], "steps": []})
    actor.db.commit()


def _once_read(actor: Actor, case: StoredCase) -> StoredCase:
    """Seats need the case's buses. One that was picked just now is read in moments."""
    actor.db.commit()
    reading, deadline = cases.reading(actor, case), time.monotonic() + _READING_WAIT_S
    while reading.state in UNFINISHED and time.monotonic() < deadline:
        time.sleep(0.05)
        actor.db.refresh(reading)
    if reading.state != "done":
        why = "is still being read. Try again in a moment" if reading.state in UNFINISHED else "could not be read"
        raise conflict(f"'{case.name}' {why}.")
    return case


def _enqueue_step(actor: Actor, room: Room, study: str, book: dict[str, Any]) -> None:
    """Steps are the operator's jobs, so no participant can reach them. A full queue does not hold up a market."""
    options = options_for(actor.site, room, study)
    jobs.enqueue(actor, kind="step", study=study, case_id=room.case_id, room_id=room.id, options=options, book=book)


def _run_by_operator(actor: Actor, room_id: str, is_open: bool | None = None) -> Room:
    actor.require_operator()
    exclusive(actor.db)
    room, _ = find(actor, room_id)
    if is_open is not None:
        require_state(room, is_open)
    return room


def require_state(room: Room, is_open: bool) -> None:
    if room.is_open != is_open:
        raise conflict(f"Bidding in this room is {'open' if room.is_open else 'closed'}.")


def seat_participant(actor: Actor, room_id: str, name: str, buses: Sequence[str]) -> tuple[Seat, str | None]:
    """The seat, and the secret of a link if the participant is new to this server."""
    room = _run_by_operator(actor, room_id, is_open=True)
    buses, known = list(dict.fromkeys(buses)), set(outline(actor, room.case)["buses"])
    if unknown := [bus for bus in buses if bus not in known]:
        raise Refusal(f"The case has no live bus {listing(unknown)}. Its buses are {listing(sorted(known), 10)}.")
    if not buses:
        raise Refusal("Name at least one bus.")
    user = accounts.named(actor.db, name)
    if user and user.is_operator:
        raise Refusal(f"{user.name} is an operator, who sees every bid and so cannot trade.")
    for other in room.seats:
        if other.user is user:
            raise conflict(f"{other.user.name} has a seat already. Remove it to give them other buses.")
        if shared := [bus for bus in buses if bus in other.buses]:
            raise conflict(f"Bus {listing(shared)} is {other.user.name}'s. A bus has one participant.")
    seat = Seat(user=user or accounts.add_user(actor.db, name, is_operator=False), buses=buses)
    room.seats.append(seat)
    secret = None if user else accounts.issue(actor.db, seat.user, "link", accounts.LINK_LIFE)
    actor.db.commit()
    return seat, secret


def remove_seat(actor: Actor, room_id: str, seat_id: str) -> None:
    """With its bids and what-ifs. The case's own offers and bids stand again at its buses."""
    room = _run_by_operator(actor, room_id, is_open=True)
    if (seat := next((seat for seat in room.seats if seat.id == seat_id), None)) is None:
        raise missing("seat")
    jobs.remove_with(actor, Job.room_id == room.id, Job.owner_id == seat.user_id, parent=seat)


def close(actor: Actor, room_id: str) -> None:
    """Ends the bidding, and starts steps 2 to 5 on the bids as they stand."""
    room = _run_by_operator(actor, room_id, is_open=True)
    buses = [bus for seat in room.seats for bus in seat.buses]
    steps = [
        {"side": bid.side, "at": bid.at, "mw": bid.mw, "price": bid.price} for seat in room.seats for bid in seat.bids
    ]
    standing = [step for step in outline(actor, room.case)["steps"] if step["bus"] not in buses]
    if not any(step["side"] == "buy" for step in [*steps, *standing]):
        raise conflict("Nobody has bid to buy, so there is nothing to match.")
    room.is_open = False
    jobs.cancel_where(actor, Job.room_id == room.id, Job.kind == "trial")
    for study in CLEARING:
        _enqueue_step(actor, room, study, {"buses": buses, "steps": steps})
    actor.db.commit()


def reopen(actor: Actor, room_id: str) -> None:
    """For another round. The bids stay, and the last round's results stay in the operator's history."""
    room = _run_by_operator(actor, room_id, is_open=False)
    _set_aside(actor, room, CLEARING)
    room.is_open = True
    actor.db.commit()


def _set_aside(actor: Actor, room: Room, studies: Sequence[str]) -> None:
    steps = Job.room_id == room.id, Job.kind == "step", Job.study.in_(studies)
    jobs.cancel_where(actor, *steps)
    actor.db.execute(update(Job).where(*steps).values(room_id=None))


def remove(actor: Actor, room_id: str) -> None:
    room = _run_by_operator(actor, room_id)
    jobs.remove_with(actor, Job.room_id == room.id, parent=room)
