import io
import socket
import stat
import zipfile
from pathlib import Path

import pytest
from web_server import case_files, zipped

import nminus
from nminus.web.config import Limits
from nminus.web.worker import confinement, uploads
from nminus.web.worker.order import CaseFiles

SIX_BUS = case_files("six-bus")
MATPOWER = b"""function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 50 10 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 50 0 50 -50 1 100 1 100 0 0 0 0 0 0 0 0 0 0 0 0;
];
mpc.branch = [
1 2 0.01 0.1 0 100 100 100 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 20 0;
];
"""


@pytest.fixture(scope="module")
def uma(operator):
    return operator.invite("Uma")


def test_a_network_file_is_read_and_studied(uma):
    case = uma.upload({"pair.m": MATPOWER})
    assert (case["name"], case["state"]) == ("pair", "ready")
    assert uma.study("clear", case["id"], criterion="n-0")["summary"]["total_cost"] == pytest.approx(50 * 20)


@pytest.mark.parametrize(
    "files",
    [
        SIX_BUS,
        {"flat.zip": zipped(SIX_BUS)},
        {"mac.zip": zipped({f"a/b/{name}": data for name, data in SIX_BUS.items()} | {"__MACOSX/._a": b"x"})},
        {"windows.zip": zipped({f"grid\\{name}": data for name, data in SIX_BUS.items()})},
    ],
    ids=["loose files", "zip", "zip from a Mac", "zip from Windows"],
)
def test_a_case_folder_is_read_as_the_command_reads_it(uma, files):
    summary = uma.get(f"/jobs/{uma.upload(files)['reading']}")["summary"]
    expected = nminus.check("six-bus").summary
    for key in ("buses", "branches", "load_mw", "capacity_mw", "notes"):
        assert summary[key] == expected[key]


@pytest.mark.parametrize("name", ["awkward.raw", "cgmes.zip", "pandapower.json", "pypsa", "small.uct"])
def test_other_tools_files_are_read_as_the_command_reads_them(uma, name):
    path = Path(__file__).parent.parent / "io" / "peers" / name
    folder = {file.name: file.read_bytes() for file in path.glob("*")}
    case = uma.upload({f"{name}.zip": zipped(folder)} if folder else {name: path.read_bytes()})
    assert case["message"] == nminus.check(nminus.load(path).replace(name=path.stem)).headline


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_an_export_can_be_uploaded_again(uma, format):
    export = uma.call("POST", f"/cases/{uma.call('POST', '/cases', name='three-bus')['id']}/export", format=format)
    uma.wait(f"/jobs/{export['id']}")
    case = uma.upload({"again.zip": uma.api.get(f"/jobs/{export['id']}/zip").content})
    assert uma.study("clear", case["id"])["summary"]["total_cost"] == pytest.approx(
        nminus.clear("three-bus").total_cost
    )


def test_a_bad_case_is_refused_by_file_and_row_without_the_servers_paths(server, uma):
    case = uma.upload({"grid.zip": zipped(SIX_BUS | {"loads.csv": b"load,bus,p_mw\nD4,4,90\nD9,9,5\n"})})
    assert case["state"] == "refused"
    assert case["message"].startswith("grid/loads.csv, row 3")
    assert uma.api.post("/studies/clear", json={"case": case["id"]}).status_code == 409
    uma.call("DELETE", f"/cases/{case['id']}")
    assert not (server.data / "cases" / case["id"]).exists()


def symlink(target):
    buffer, member = io.BytesIO(), zipfile.ZipInfo("buses.csv")
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(member, target)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "contents", "says"),
    [
        ("up.zip", zipped({"../escaped.csv": b"x"}), "leads outside the zip"),
        ("root.zip", zipped({"/escaped.csv": b"x"}), "leads outside the zip"),
        ("link.zip", symlink("../../nminus.sqlite"), "is a link"),
        ("large.zip", zipped({"buses.csv": bytes(6_000_000)}), "limit of 5 MB"),
        ("large.xlsx", zipped({"xl/worksheets/sheet1.xml": bytes(6_000_000)}), "limit of 5 MB"),
        ("outer.zip", zipped({"inner.xlsx": zipped({"sheet": bytes(6_000_000)})}), "limit of 5 MB"),
        ("many.zip", zipped({str(number): b"" for number in range(2001)}), "2,000 files"),
        ("deep.zip", zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d": b""})})})}), "nested"),
        ("cut.zip", zipped(SIX_BUS)[:300], "is damaged"),
        ("empty.m", b"", "empty.m"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_harmful_or_broken_file_is_refused(server, uma, name, contents, says):
    case = uma.upload({name: contents})
    assert case["state"] == "refused" and says in case["message"]
    assert str(server.data) not in case["message"]
    assert not list(server.data.parent.rglob("escaped.csv"))


def test_a_files_name_cannot_choose_where_it_is_put(server, uma):
    case = uma.upload({"../../~pair.m": MATPOWER})
    assert case["state"] == "ready"
    assert [path.name for path in (server.data / "cases" / case["id"]).iterdir()] == ["pair.m"]


def test_code_in_a_file_is_not_run(uma, tmp_path):
    witness = tmp_path / "ran"
    for name, code in (("a.m", MATPOWER + b"system('touch %s');"), ("a.py", b"open('%s', 'w')")):
        uma.upload({name: code.replace(b"%s", bytes(witness))})
    assert not witness.exists()


def test_a_case_is_never_a_path_on_the_server(uma, tmp_path):
    (tmp_path / "pair.m").write_bytes(MATPOWER)
    assert uma.api.post("/studies/check", json={"case": str(tmp_path / "pair.m")}).status_code == 404
    assert uma.api.post("/cases", json={"name": str(tmp_path / "pair.m")}).status_code == 422


@pytest.mark.skipif(not confinement.available(), reason="this system has no Landlock")
def test_a_reader_that_follows_a_path_out_of_the_upload_is_stopped(tmp_path, monkeypatch):
    for folder in ("upload", "scratch"):
        (tmp_path / folder).mkdir()
    (other := tmp_path / "other.txt").write_text("someone else's")
    (tmp_path / "upload" / "pointer.txt").write_text(str(other))
    monkeypatch.setattr(nminus, "load", lambda path: type(path)(path.read_text()).read_text(), raising=False)
    with pytest.raises(PermissionError, match=r"other\.txt"):
        uploads.load(CaseFiles("x", tmp_path / "upload"), tmp_path / "scratch", Limits())
    assert other.read_text() == "someone else's"


def test_an_upload_that_is_too_large_is_refused_before_it_is_sent(server, uma):
    head = [
        "POST /api/cases/upload HTTP/1.1",
        "Host: 127.0.0.1",
        f"Authorization: {uma.api.headers['Authorization']}",
        "Content-Type: multipart/form-data; boundary=x",
        "Content-Length: 2000001",
    ]
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall("\r\n".join([*head, "", ""]).encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_request_of_unstated_size_is_refused_at_the_limit(uma):
    start = b'--x\r\nContent-Disposition: form-data; name="files"; filename="a.m"\r\n\r\n'
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    reply = uma.api.post("/cases/upload", content=iter([start, bytes(2_000_001)]), headers=headers)
    assert reply.status_code == 413 and "2 MB" in reply.json()["detail"]
    assert uma.api.post("/tokens", json={"name": "x" * 1_000_001, "password": ""}).status_code == 413
