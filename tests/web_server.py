"""A real `nminus serve` on loopback, and people who use it. The tests and the benchmark share these."""

import io
import re
import ssl
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import httpx

import nminus

PASSWORD = "a long password"
BUNDLED = Path(nminus.__file__).parent / "cases"
_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused on loopback, and it saves each client loading certificates


def eventually(find, seconds=120):
    """What `find` gives, once that is anything."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def case_files(name):
    folder = BUNDLED / name
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def step(side, at, mw, price):
    return {"side": side, "at": at, "mw": mw, "price": price}


class Server:
    def __init__(self, data, *options):
        self.data, self.options, self.port, self.process = Path(data), options, 0, None

    def start(self, *more):
        """Started again, it keeps its port."""
        log = self.data.with_suffix(".log")
        arguments = map(str, ["--port", self.port, "--data", self.data, *self.options, *more])
        with log.open("w") as output:
            self.process = subprocess.Popen([sys.executable, "-m", "nminus", "serve", *arguments], stdout=output)
        eventually(lambda: log.read_text().endswith("\n") or self.process.poll() is not None)
        self.printed = log.read_text()
        self.port = int(re.search(r"127\.0\.0\.1:(\d+)", self.printed)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.link = next(iter(re.findall(r"\S+/join/\S+", self.printed)), None)
        return self

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.process.terminate()
        self.process.wait(60)

    def first_operator(self):
        return Person(self.url, "Olga").join(self.link)


class Person:
    """With a token for the API, and a cookie for the pages."""

    def __init__(self, url, name=""):
        self.url, self.name = url, name
        self.api = httpx.Client(base_url=f"{url}/api", timeout=120, trust_env=False, verify=_TLS)
        self.pages = httpx.Client(base_url=url, timeout=120, trust_env=False, verify=_TLS)

    def join(self, link):
        token = self.call("POST", "/join", link=link, name=self.name, password=PASSWORD)["token"]
        self.api.headers["Authorization"] = f"Bearer {token}"
        assert self.post("/sign-in", name=self.name, password=PASSWORD).status_code == 303
        return self

    def call(self, method, path, /, **body):
        reply = self.api.request(method, path, json=body if method in ("POST", "PUT") else None)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    def get(self, path):
        return self.call("GET", path)

    def csrf(self):
        return re.search(r'name="csrf" value="(\w+)"', self.pages.get("/sign-in").text)[1]

    def post(self, path, /, **fields):
        return self.pages.post(path, data={"csrf": self.csrf(), **fields})

    def invite(self, name):
        return Person(self.url, name).join(self.call("POST", "/people", name=name)["link"])

    def wait(self, path):
        """A job, case or what-if, once it has ended."""
        unfinished = ("queued", "running", "reading")
        return eventually(lambda: (found := self.get(path))["state"] not in unfinished and found)

    def study(self, name, case, **options):
        return self.wait(f"/jobs/{self.call('POST', f'/studies/{name}', case=case, **options)['id']}")

    def upload(self, files):
        reply = self.api.post("/cases/upload", files=[("files", file) for file in files.items()])
        assert reply.status_code == 202, reply.text
        return self.wait(f"/cases/{reply.json()['id']}")

    def open_room(self, seats, case="six-bus", **options):
        """The room's path. `seats` gives each person's buses."""
        room = f"/rooms/{self.call('POST', '/rooms', name='Tuesday', case=case, **options)['id']}"
        for person, buses in seats.items():
            self.call("POST", f"{room}/seats", name=person.name, buses=buses)
        self.settled(room)
        return room

    def settled(self, room):
        eventually(lambda: all(stage["state"] not in ("queued", "running") for stage in self.get(room)["stages"]))
        return self.get(room)

    def clear(self, room):
        self.call("POST", f"{room}/close")
        return self.settled(room)

    def what_if(self, room, *steps, **more):
        return self.wait(f"{room}/what-ifs/{self.call('POST', f'{room}/what-ifs', steps=steps, **more)['id']}")
