"""The replies that a class shares. A lesson's students ask the same few questions, so each is answered only once."""

import contextlib
import hashlib
import zlib
from pathlib import Path

from hhdma_core.errors import BadValue
from hhdma_core.links.keys import Trait, keys_with
from hhdma_core.links.reading import Link, LinkReader, revision_of
from hhdma_core.parameters import number_text
from hhdma_core.service.storage.disk import DiskCache
from hhdma_core.service.storage.memory import MemoryCache

_IGNORED = {*keys_with(Trait.UNREAD_BY_SERVER), *keys_with(Trait.ONLY_HOW_SOON), *keys_with(Trait.NEEDS_NO_REQUEST)}


def question_of(route: str, link: Link) -> str | None:
    """Return a name for what a lesson's link asks of a route. It is the same however the link's numbers are written.

    Return None if the reply is not to be shared: outside a lesson, and if it depends on how far a job has come.
    """
    if not link.get("lesson") or link.get("job"):
        return None
    reader, asked = LinkReader(link), {key: text for key, text in link.items() if key not in _IGNORED}
    model = reader.model()
    for parameter in (*model.parameters.values(), *model.input_parameters(reader.input_type()).values()):
        if parameter.key in asked:
            with contextlib.suppress(BadValue):
                asked[parameter.key] = number_text(value := parameter.parse(asked[parameter.key]))
                if value == parameter.default:
                    del asked[parameter.key]
    if asked.get("sample_round") == "0":
        del asked["sample_round"]
    return hashlib.sha256(repr((route, revision_of(model.name), sorted(asked.items()))).encode()).hexdigest()


class Answers:
    """Keeps recent replies in memory, and those that were prepared ahead of time on disk too.

    `version` names all that a reply depends on besides its question.
    """

    def __init__(self, folder: Path, max_bytes: int, version: str) -> None:
        self.disk, self._version = DiskCache(folder, max_bytes), version
        self._recent: MemoryCache[bytes] = MemoryCache(24 * 2**20)
        self._on_disk: set[str] | None = None  # This saves a look at the disk for each question that is not there.

    def get(self, question: str) -> bytes | None:
        if self._on_disk is None:
            self._on_disk = self.disk.keys()
        answer = self._recent.get(question)
        if not answer and self._key(question) in self._on_disk and (answer := self.prepared(question)):
            self.keep(question, answer)
        return answer

    def keep(self, question: str, answer: bytes) -> None:
        self._recent.put(question, answer)

    def prepared(self, question: str) -> bytes | None:
        """Return the answer from disk, where another process may have put it."""
        stored = self.disk.get(self._key(question))
        self._note(question, bool(stored))
        return zlib.decompress(stored) if stored else None

    def keep_prepared(self, question: str, answer: bytes) -> bool:
        """Write an answer to disk, and return whether that worked."""
        is_stored = self.disk.put(self._key(question), zlib.compress(answer, 1))
        self._note(question, is_stored)
        return is_stored

    def _key(self, question: str) -> str:
        return f"{self._version}/{question}"

    def _note(self, question: str, is_on_disk: bool) -> None:
        if self._on_disk is not None:
            (self._on_disk.add if is_on_disk else self._on_disk.discard)(self._key(question))
