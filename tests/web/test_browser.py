"""Whole journeys in headless Chromium. Every page must stay on this server, raise no error and fit its window."""

import json
import re

import pytest
from web_server import PASSWORD, Server, case_files, zipped

import nminus
from nminus.result import money

DESKTOP, PHONE = 1280, 360
MARKUP = "<img src=x onerror=alert(1)>"
WAIT_MS = 60_000


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=WAIT_MS)
    return expect


@pytest.fixture
def window(browser):
    """Opens a page with cookies of its own."""
    contexts, faults = [], []

    def open_window(server, address, width=DESKTOP):
        def on_dialog(dialog):
            faults.extend([dialog.message] if dialog.type != "confirm" else [])
            dialog.accept()

        contexts.append(browser.new_context(viewport={"width": width, "height": 800}, base_url=server.url))
        page = contexts[-1].new_page()
        page.set_default_timeout(WAIT_MS)
        page.on("dialog", on_dialog)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith((server.url, "data:", "blob:")) or faults.append(sent.url))
        page.goto(address)
        return page

    yield open_window
    for context in contexts:
        context.close()
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose_password(page):
    page.locator("[name=password]").fill(PASSWORD)
    page.get_by_label("The same again").fill(PASSWORD)
    press(page, "Create the account")


def signed_in(window, server, person, address, width=DESKTOP):
    page = window(server, address, width)
    page.get_by_label("Name").fill(person.name)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")
    page.wait_for_url(f"{server.url}{address}")
    return page


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def upload(page, name, contents):
    page.get_by_label("Files").set_input_files({"name": name, "mimeType": "application/zip", "buffer": contents})
    press(page, "Upload")


def test_from_the_first_start_through_an_upload_to_a_comparison(window, expect, tmp_path):
    with Server(tmp_path / "data") as server:
        page = window(server, server.link)
        page.get_by_label("Name").fill("Olga")
        choose_password(page)
        page.get_by_role("link", name="Bring a case").click()
        upload(page, "my grid.zip", zipped(case_files("six-bus")))
        report = page.frame_locator("iframe")
        expect(report.locator("h1")).to_contain_text("my grid has 6 buses, 11 branches and 3 generators")
        expect(report.get_by_role("heading", name="Notes and assumptions")).to_be_visible()

        page.get_by_role("link", name="Compare").click()
        page.get_by_label("Criterion 2").select_option("")
        press(page, "Run the study")
        expected = nminus.compare(nminus.load("six-bus").replace(name="my grid"), ["n-0", "n-1"])
        expect(report.locator("h1")).to_have_text(expected.headline)
        expect(report.locator("figure .main-svg").first).to_be_visible()
        expect(page.locator("iframe")).to_have_attribute("style", re.compile(r"height: \d{4}px"))
        # By keyboard from here: just after a jump down the page, Chromium can send a click to the report's frame.
        with page.expect_download() as download:
            page.get_by_role("link", name="summary.json").press("Enter")
        assert json.loads(download.value.path().read_bytes())["criteria"] == expected.criteria
        page.get_by_role("link", name="History").press("Enter")
        expect(page.locator("#jobs")).to_contain_text(expected.headline)


def enter(page, *steps):
    for row, (trade, mw, price) in enumerate(steps):
        if row == page.get_by_label("Trade").count():
            press(page, "Add a row")
        page.get_by_label("Trade").nth(row).select_option(trade)
        page.get_by_label("MW", exact=True).nth(row).fill(str(mw))
        page.get_by_label("Price, $/MWh").nth(row).fill(str(price))


def test_a_six_bus_room_with_an_operator_and_two_participants(window, expect, server, operator):
    desk = signed_in(window, server, operator, "/rooms/new")
    desk.get_by_label("Name").fill("Evening market")
    press(desk, "Open the room")
    expect(desk.locator(".stages .done")).to_have_count(1)
    traders = []
    for name, buses, width in (("Northern Power", "1, 2, 3", DESKTOP), ("City Supply", "4, 5, 6", PHONE)):
        desk.get_by_label("Participant").fill(name)
        desk.get_by_label("Their buses").fill(buses)
        press(desk, "Invite")
        expect(desk.locator(".notice")).to_contain_text(name)
        traders.append(window(server, desk.locator("#secret").input_value(), width))
        choose_password(traders[-1])
        traders[-1].get_by_role("link", name="Evening market").click()
    seller, buyer = traders

    enter(seller, ("sell G1", 20, 9.7), ("sell G2", 250, 8.8), ("sell G3", 20, 7.0))
    press(seller, "Submit")
    expect(seller.get_by_role("alert")).to_contain_text("G2 offers 250 MW, but has only 25 MW")
    seller.get_by_label("MW", exact=True).nth(1).fill("25")
    press(seller, "Submit")
    enter(buyer, ("buy 4", 25, 12), ("buy 5", 10, 10.5), ("buy 6", 20, 9.5))
    buyer.get_by_label("The price that you expect").fill("10")
    press(buyer, "Try a what-if")
    expect(buyer.locator("#what-if [data-label='Award, MW']")).to_have_text(
        ["25.00", "10.00", "0.00"], use_inner_text=True
    )
    expect(desk.locator("#seats .badge")).to_have_text(["submitted", "no bids"])
    press(buyer, "Submit")
    expect(desk.locator("#seats")).to_contain_text("Buy at bus 5: 10 MW at $10.50")

    press(desk, "Close the bidding and clear")
    shares = nminus.reschedule("six-bus").shares
    expect(desk.locator(".facts dd")).to_contain_text(["$9.50", "0.9023", money(sum(shares.values()))])
    for page, own, others in ((seller, "G", ("B4", "10.5", "City")), (buyer, "B", ("G2", "8.80", "Northern"))):
        share = sum(amount for trader, amount in shares.items() if trader.startswith(own))
        expect(page.locator("#outcome .facts dd")).to_contain_text(["$9.50", "45.00", money(share)])
        expect(page.get_by_role("button", name="Submit")).to_have_count(0)
        assert fits(page) and not any(word in page.locator("body").text_content() for word in others)
    expect(buyer.locator("#outcome")).to_contain_text("-0.03378")
    desk.get_by_role("link", name="See the report").nth(2).click()
    expect(desk.frame_locator("iframe").locator("h1")).to_contain_text("0.902")


def test_names_from_files_stay_text_in_pages_and_charts(window, expect, server, operator):
    person = operator.invite(f"{MARKUP} & Co")
    tables = {name: data.replace(b"G3", f"</script>{MARKUP}".encode()) for name, data in case_files("six-bus").items()}
    case = operator.upload({f"{MARKUP}.zip": zipped(tables)})
    room = operator.open_room({person: [3]}, case["id"], public_book=True)
    page = signed_in(window, server, person, room)
    press(page, "Submit")
    expect(page.locator(".chips")).to_contain_text(f"Sell from </script>{MARKUP}: 20 MW")
    assert page.locator("main img").count() == 0

    page = signed_in(window, server, operator, f"/jobs/{operator.clear(room)['stages'][3]['job']}")
    expect(page.locator("h1")).to_contain_text(MARKUP)
    report = page.frame_locator("iframe")
    expect(report.locator("svg text", has_text=MARKUP).first).to_be_attached()
    assert report.locator("img").count() == 0
    for path in (room, "/cases", "/jobs", "/people", "/studies/clear", "/rooms"):
        page.goto(path)
        assert MARKUP in page.locator("main").text_content() and page.locator("main img").count() == 0


def test_every_page_fits_a_phone(window, server, operator):
    job, room = operator.study("check", "three-bus"), operator.open_room({})
    paths = ["/", "/cases", f"/cases/{job['case_id']}", "/studies", "/studies/what-if", "/jobs", f"/jobs/{job['id']}"]
    page = signed_in(window, server, operator, "/account", PHONE)
    for path in [*paths, "/rooms", "/rooms/new", room, "/people", "/account", "/api", "/sign-in", "/nowhere"]:
        page.goto(path)
        assert fits(page), path
