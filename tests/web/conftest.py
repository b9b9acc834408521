import os
import secrets
import shutil
from importlib.util import find_spec

import pytest

NEEDED = ("fastapi", "uvicorn", "sqlalchemy", "alembic", "argon2", "python_multipart", "psycopg", "httpx", "psutil")


def lacking(reason):
    (pytest.fail if os.environ.get("NMINUS_TEST_NO_SKIPS") else pytest.skip)(reason)


class NotInstalled(pytest.Module):
    def collect(self):
        lacking("the web app's tests need the 'web' extra and the test dependencies")


def pytest_pycollect_makemodule(module_path, parent):
    return None if all(map(find_spec, NEEDED)) else NotInstalled.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    from web_server import Server

    with Server(tmp_path_factory.mktemp("web") / "data", "--max-upload-mb", 2, "--max-unpacked-mb", 5) as running:
        yield running


@pytest.fixture(scope="session")
def operator(server):
    return server.first_operator()


@pytest.fixture(scope="session")
def alice(operator):
    return operator.invite("Alice")


@pytest.fixture(scope="session")
def bob(operator):
    return operator.invite("Bob")


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """The address of an empty database of each kind. None is the server's own SQLite."""
    if request.param == "sqlite":
        yield None
        return
    if not (address := os.environ.get("NMINUS_TEST_POSTGRES")):
        lacking("no PostgreSQL: set NMINUS_TEST_POSTGRES to its address, or source .ci/services")
    import psycopg
    from sqlalchemy import make_url

    name = f"nminus_test_{secrets.token_hex(6)}"
    with psycopg.connect(address, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        yield make_url(address).set(database=name).render_as_string(hide_password=False)
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (program and find_spec("playwright")):
        lacking("no browser: install Playwright, and put Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield chromium
        chromium.close()
