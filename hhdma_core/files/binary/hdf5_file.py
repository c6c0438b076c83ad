"""An open HDF5 file, in which nothing that lies in another file can be reached."""

import posixpath
from typing import Any

import h5py
import numpy as np

from hhdma_core.errors import quoted
from hhdma_core.files.binary.tables import BinaryFile
from hhdma_core.files.questions import UnreadableFile

_MOST_LINKS = 16


def text(value: Any) -> str:
    value = value.ravel()[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def number(value: Any) -> float:
    """Return an attribute's number. Going through text makes a float32 1e-12 exactly the float64 1e-12."""
    return float(text(value))


def refusal_of_link(path: str) -> UnreadableFile:
    found = f"{quoted(path, 100)} is a link to data elsewhere, and such links are not followed"
    return UnreadableFile(f"{found}. Save a copy that holds the data itself.")


class File:
    """`links` holds every link by its path. It has a group's members only under the group's own path."""

    def __init__(self, source: BinaryFile) -> None:
        self.source, self.root = source, h5py.File(source.path, "r")
        self.links: dict[str, Any] = {}
        self.root.visititems_links(self.links.__setitem__)

    def groups_with(self, name: str) -> list[str]:
        return [path.removesuffix(name) for path in self.links if path.rpartition("/")[2] == name]

    def item(self, path: str, followed: int = 0) -> Any:
        """Return a group or a dataset. Soft links are resolved here, since h5py would follow them out of the file."""
        parts = path.split("/")
        for k, step in enumerate("/".join(parts[: k + 1]) for k in range(len(parts))):
            if (link := self.links.get(step)) is None:
                raise UnreadableFile(f"The file lacks {quoted(step, 100)}. Save it again.")
            if isinstance(link, h5py.SoftLink) and followed < _MOST_LINKS:
                target = posixpath.normpath(posixpath.join("/", *parts[:k], link.path, *parts[k + 1 :]))
                return self.item(target.lstrip("/"), followed + 1)
            if not isinstance(link, h5py.HardLink):
                raise refusal_of_link(step)
        return self.root[path]

    def attribute(self, path: str, name: str, default: Any = "") -> Any:
        return self.item(path).attrs.get(name, default)

    def dataset(self, path: str) -> Any:
        """Return a dataset unread. Count what is then read of it with `source.take`."""
        return self._inside(self.item(path))

    def array(self, path: str) -> Any:
        return self.values(self.item(path))

    def part(self, path: str, where: Any, count: int) -> Any:
        """Return the `count` values that the index `where` selects."""
        self.source.take(count * (dataset := self.dataset(path)).dtype.itemsize)
        return dataset[where]

    def values(self, dataset: Any) -> Any:
        self.source.take((self._inside(dataset).size or 0) * dataset.dtype.itemsize)
        if not h5py.check_string_dtype(dataset.dtype):
            return np.asarray(dataset[()])
        return np.asarray(dataset.asstr(errors="replace")[()], dtype=str)

    def _inside(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise refusal_of_link(dataset.name)
        return dataset
