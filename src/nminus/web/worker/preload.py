"""Imported once, by the process that jobs are forked from, so that no job waits for imports."""

import gc
import pkgutil
from contextlib import suppress
from importlib import import_module

import nminus
from nminus.report import pages
from nminus.web.worker import process, tasks  # noqa: F401

for name in nminus.__all__:
    with suppress(Exception):  # the job that needs it will report the failure
        getattr(nminus, name)
for page in pkgutil.iter_modules(pages.__path__):
    with suppress(Exception):
        import_module(f"{pages.__name__}.{page.name}")
gc.freeze()  # or each job's first collection would copy all of this memory
