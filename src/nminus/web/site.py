"""What a running server holds, and who is asking something of it."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy.orm import Session, sessionmaker

from nminus.io.bundled import describe_bundled
from nminus.web.catalogue import Study, in_menu
from nminus.web.config import Config
from nminus.web.refusals import Refusal
from nminus.web.store.database import connect, migrate
from nminus.web.store.files import DataFolder
from nminus.web.store.models import User


class Site:
    def __init__(self, config: Config, studies: Iterable[Study]) -> None:
        self.config, self.limits = config, config.limits
        self.studies = {study.name: study for study in sorted(studies, key=in_menu)}
        self.bundled = {about["name"]: about for about in describe_bundled()}
        self.folder = DataFolder(config.data)
        try:
            self.engine = connect(config.database, self.folder.root)
            migrate(self.engine)
        except Exception:
            self.folder.release()
            raise
        self.session = sessionmaker(self.engine, expire_on_commit=False)

    def close(self) -> None:
        self.engine.dispose()
        self.folder.release()


@dataclass(frozen=True)
class Actor:
    """A signed-in person, for the length of one request."""

    site: Site
    db: Session
    user: User

    def owns(self, owner_id: str) -> bool:
        return self.user.is_operator or self.user.id == owner_id

    def require_operator(self) -> None:
        if not self.user.is_operator:
            raise Refusal("Only the operator may do that.", 403)
