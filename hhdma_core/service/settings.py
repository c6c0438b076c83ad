"""The server's settings, read from HHDMA_* variables and checked at start-up."""

import difflib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hhdma_core.errors import BadValue, quoted
from hhdma_core.parameters import Parameter
from hhdma_core.service.limits import Limits
from hhdma_core.support.cores import core_count
from hhdma_core.support.folders import data_dir

_PATTERNS = {
    "url_prefix": (r"/?((?!\.)([\w.~@+=, -]|%[0-9A-Fa-f]{2})+/?)*+", "a path such as /hhdma/"),
    "log_level": (r"(?i)debug|info|warning|error", "debug, info, warning or error"),
    "dask_scheduler": (r"((tcp|tls)://)?[\w.\[\]:-]+:\d{1,5}", "an address such as tcp://scheduler:8786"),
}


@dataclass(frozen=True)
class Settings:
    """The server's settings. Each is set by an environment variable: HHDMA_ followed by its name in capitals."""

    data_dir: Path = field(default_factory=data_dir)
    workers: int = field(default_factory=core_count)
    threads: int = 8
    cache_mb: int = 256
    results_mb: int = 4096
    keep_days: int = 90
    url_prefix: str = "/"
    password: str = field(default="", repr=False)
    dask_scheduler: str = ""
    log_level: str = "info"
    prepare_lessons: bool = True
    limits: Limits = field(default_factory=Limits)
    models: tuple[Path, ...] = ()

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> "Settings":
        own: dict[str, Any] = {}
        limits: dict[str, Any] = {}
        known = {f"HHDMA_{item.name.upper()}": (own, item) for item in fields(cls) if item.name != "limits"}
        known |= {f"HHDMA_MAX_{item.name.upper()}": (limits, item) for item in fields(Limits)}
        for variable, text in environment.items():
            if variable in known and text:
                values, item = known[variable]
                values[item.name] = _parse(variable, item.name, item.type, text)
            # Kubernetes and Docker links define HHDMA_PORT and the like, so only near misses are refused.
            elif variable not in known and (close := difflib.get_close_matches(variable, known, n=1, cutoff=0.85)):
                raise BadValue(f"{variable} is not a setting. Did you mean {close[0]}?", variable)
        return cls(**own, limits=Limits(**limits))


def _parse(variable: str, name: str, kind: object, text: str) -> Any:
    if kind is int:
        highest = 1024 if name in ("workers", "threads") else 1e18
        return Parameter(variable, "", "", None, low=1, high=highest, integer=True).parse(text)
    if kind is bool:
        return bool(Parameter(variable, "", "", None, low=0, high=1, integer=True).parse(text))
    if name == "models":
        return tuple(Path(each).expanduser().absolute() for each in text.split(os.pathsep) if each)
    if kind is Path:
        return Path(text).expanduser().absolute()
    if name in _PATTERNS and not re.fullmatch(_PATTERNS[name][0], text):
        raise BadValue(f"{variable} = {quoted(text)} cannot be used. Give {_PATTERNS[name][1]}.", variable)
    return quote(f"/{text.strip('/')}/".replace("//", "/"), safe="/@+=,%") if name == "url_prefix" else text
