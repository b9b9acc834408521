"""Every study of the command line has a form, and gives the command's answer through it."""

import io
import json
import zipfile
from html.parser import HTMLParser
from inspect import signature

import pytest
from typer.main import get_command
from web_server import case_files

import nminus
from nminus.cli.commands.serve import studies
from nminus.cli.main import app

COMMANDS = {name: c for name, c in get_command(app).commands.items() if name not in ("serve", "cases", "export")}
STUDIES = {study.name: study for study in studies()}
# Where the form's own case would be slow, or the study has nothing to do until it is told.
CHANGES = {
    "compare": {"case": "three-bus"},
    "clear": {"case": "three-bus"},
    "what-if": {"case": "six-bus", "option.uprate": "1-2=200%"},
}


class Form(HTMLParser):
    """What a browser would send from a page's last form, untouched."""

    def __init__(self, html):
        super().__init__()
        self.feed(html)

    def handle_starttag(self, tag, pairs):
        attributes = dict(pairs)
        if tag == "form":
            self.fields = {}
        elif tag in ("input", "select", "textarea"):
            self._values = self.fields.setdefault(attributes["name"], [])
            if attributes.get("type") != "checkbox" or "checked" in attributes:
                self._values.append(None if tag == "select" else attributes.get("value", ""))
        elif tag == "option" and (self._values[-1] is None or "selected" in attributes):
            self._values[-1] = attributes["value"]


@pytest.fixture(scope="module")
def ana(operator):
    return operator.invite("Ana")


def run_form(person, path, changes):
    reply = person.pages.post(path.split("?")[0], data=Form(person.pages.get(path).text).fields | changes)
    assert reply.status_code == 303, reply.text
    job = person.wait(reply.headers["location"])
    assert job["state"] == "done", job["message"]
    return job


def test_every_public_study_is_a_command_and_is_offered(ana):
    functions = {name for name in nminus.__all__ if name.islower()} - {"load", "save", "export"}
    assert {name.replace("-", "_") for name in COMMANDS} == functions
    assert ana.get("/studies").keys() == COMMANDS.keys()


@pytest.mark.parametrize("name", COMMANDS)
def test_the_form_and_the_api_have_every_option_but_the_servers_own(ana, name):
    options = {parameter.name for parameter in COMMANDS[name].params} - {"case", "as_json", "format"}
    options -= {"out", "workers", "scheduler"}
    assert options <= signature(getattr(nminus, name.replace("-", "_"))).parameters.keys()
    fields = Form(ana.pages.get(f"/studies/{name}").text).fields
    assert fields.keys() == {"csrf", "case", "format", *(f"option.{option}" for option in options)}
    described = ana.pages.get("/openapi.json").json()
    body = described["paths"][f"/api/studies/{name}"]["post"]["requestBody"]["content"]["application/json"]
    schema = described["components"]["schemas"][body["schema"]["$ref"].rsplit("/", 1)[1]]
    assert schema["properties"].keys() == {"case", "format", *options}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_form_gives_what_the_command_gives(ana, cli, tmp_path, name):
    changes = CHANGES.get(name, {})
    job = run_form(ana, f"/studies/{name}", changes)
    flags = {f"option.{option.name}": option.flag for option in STUDIES[name].options}
    words = [word for field, value in changes.items() if field in flags for word in (flags[field], value)]
    assert cli(name, job["case"], *words, "--out", tmp_path).code == 0
    assert job["summary"] == json.loads((tmp_path / "summary.json").read_bytes())
    with zipfile.ZipFile(io.BytesIO(ana.pages.get(f"/jobs/{job['id']}/zip").content)) as archive:
        assert set(archive.namelist()) == {path.name for path in tmp_path.iterdir()}
        assert archive.read("report.html") == (tmp_path / "report.html").read_bytes()


def test_a_period_streams_its_prices_and_can_be_changed_and_run_again(ana):
    changes = {"case": "three-bus", "option.criteria": ["n-1", "", "n-0"], "option.start": "2026-01-05"}
    first = run_form(ana, "/studies/compare", changes | {"option.relax_minimums": "yes", "format": "xlsx"})
    direct = nminus.compare("three-bus", ["n-1", "n-0"], start="2026-01-05", relax_minimums=True)
    assert first["summary"]["criteria"] == direct.criteria
    assert "tables.xlsx" in first["files"] and any(name.endswith(".parquet") for name in first["files"])
    again = run_form(ana, f"/studies/compare?like={first['id']}", {"option.audit": "full"})
    assert again["options"] == first["options"] | {"audit": "full"}
    assert [job["id"] for job in ana.get("/jobs")[:2]] == [again["id"], first["id"]]
    ana.call("DELETE", f"/jobs/{again['id']}")
    assert ana.get("/jobs")[0]["id"] == first["id"]


def test_a_second_case_is_one_of_the_users_and_never_a_path(ana, operator, tmp_path):
    files = case_files("six-bus")
    dearer = files | {"offers.csv": files["offers.csv"].replace(b"7.0", b"8.0")}
    job = ana.study("what-if", "six-bus", changed=ana.upload(dearer)["id"], criteria=["n-0"])
    assert job["state"] == "done" and "$20" in job["message"]  # G3's 20 MW, at $1 more
    for name in (str(tmp_path), operator.upload(files)["id"]):
        assert ana.api.post("/studies/what-if", json={"case": "six-bus", "changed": name}).status_code == 404


@pytest.mark.parametrize(
    "options", [{"out": "x"}, {"workers": 9}, {"scheduler": "x"}, {"audit": "none"}, {"format": "exe"}, {"seed": 1.5}]
)
def test_an_unknown_or_bad_option_is_refused_by_name(ana, options):
    reply = ana.api.post("/studies/clear", json={"case": "three-bus", **options})
    assert reply.status_code == 422 and reply.json()["detail"].startswith(next(iter(options)))


def test_a_refused_form_keeps_what_was_typed(ana):
    typed = {"case": "six-bus", "format": "xlsx", "option.seed": "many", "option.blocks": "7", "option.commit": "yes"}
    reply = ana.post("/studies/clear", **typed)
    assert reply.status_code == 422 and "Seed: " in reply.text
    assert {name: Form(reply.text).fields[name][0] for name in typed} == typed


def test_a_studys_own_refusal_is_shown(ana):
    job = ana.study("clear", "three-bus", criterion="n-7")
    assert job["state"] == "failed" and "n-7" in job["message"]
    assert "n-7" in ana.pages.get(f"/jobs/{job['id']}").text
