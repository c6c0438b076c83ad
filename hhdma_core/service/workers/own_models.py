"""The models that the server's owner adds. They are loaded in another process, and again when a file changes."""

import contextlib
import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hhdma_core.errors import BadValue
from hhdma_core.links.keys import check_model
from hhdma_core.models import MODELS, offer_models
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.models.python_files import load_declarations
from hhdma_core.neuroml.documents import Documents, NoCell
from hhdma_core.neuroml.loading import load_neuroml, model_name
from hhdma_core.scenario import Scenario
from hhdma_core.service.workers.process import WorkerLost
from hhdma_core.service.workers.supervised import SupervisedWorker
from hhdma_core.studies import ranging
from hhdma_core.support.cancellation import Cancelled
from hhdma_core.theory.solve import solve_dma

log = logging.getLogger(__name__)
LONGEST_LOAD, _LOOK_EVERY = 120, 2  # seconds
Stamp = tuple[tuple[Path, int, int], ...]


class _Loaded(NamedTuple):
    stamp: Stamp
    models: list[NeuronModel]
    problem: BadValue | None = None


def _stamp(paths: Iterable[Path]) -> Stamp:
    found = []
    for path in paths:
        with contextlib.suppress(OSError):
            found.append((path, (facts := path.stat()).st_mtime_ns, facts.st_size))
    return tuple(found)


def _for_the_page(model: NeuronModel, file: str) -> NeuronModel:
    """Give a declared model the inputs and sliders that it lacks. It keeps those that it has, and its defaults."""
    try:
        check_model(model)
        own = replace(model, defaults={**model.defaults, "beta0": Scenario(model=model).beta0})
        return ranging.with_weak_noise(ranging.with_inputs(own, tuple(own.inputs)))
    except BadValue as error:
        raise BadValue(f"{file}, model {model.name}: {error}", "model") from None


def _load(path: Path) -> list[NeuronModel]:
    is_python = path.suffix == ".py"
    models = (
        [_for_the_page(each, path.name) for each in load_declarations(path).values()]
        if is_python
        else [load_neuroml(path)]
    )
    for model in models:
        solve_dma(Scenario(model=model, duration=model.time_scale))  # Compile it before a visitor comes.
    return models


def _named_apart(found: list[tuple[Path, NeuronModel]]) -> Iterator[tuple[Path, NeuronModel, bool]]:
    """Yield (path, model, whether its name is unique), with longer names for cells that share one.

    No such cell keeps the shared name. Otherwise an old link could silently show another cell.
    """

    def is_shared(name: str) -> bool:
        return name in MODELS or sum(model.name == name for _, model in found) > 1

    for pattern in ("{stem}", "{folder}-{stem}"):
        longer = [model_name(pattern.format(stem=path.stem, folder=path.parent.name)) for path, _ in found]
        found = [
            (path, replace(model, name=name, label=name) if is_shared(model.name) and path.suffix != ".py" else model)
            for (path, model), name in zip(found, longer, strict=True)
        ]
    return ((path, model, not is_shared(model.name)) for path, model in found)


class OwnModels:
    """Loads the `named` files and folders, and those in `folder`, and calls `on_change` when the models change.

    `models` is changed in place, so that a worker process that starts later is given the models of that moment. So is
    `left_out`, which says by name why a model is not among them.
    """

    def __init__(self, named: Iterable[Path], folder: Path, on_change: Callable[[], None]) -> None:
        self._places, self._folder, self._on_change = list(named), folder, on_change
        self.models: list[NeuronModel] = []
        self.problems: list[str] = []
        self.left_out: dict[str, str] = {}
        self._names: dict[Path, list[str]] = {}  # These are the models that each file gave when it last loaded.
        self._stamps: dict[str, Stamp] = {}
        self.is_loaded, self._closed = threading.Event(), threading.Event()
        self._loaded: dict[Path, _Loaded] = {}
        self._is_watching = False
        self._seen: Stamp | None = None
        self._loader = SupervisedWorker("loading models", is_urgent=True)  # The first page may be waiting for one.

    @property
    def is_loading(self) -> bool:
        return self._is_watching and not self.is_loaded.is_set()

    def is_changing(self, name: str) -> bool:
        """Return whether a file of this model has changed, and is yet to be loaded again."""
        stamp = self._stamps.get(name, ())
        return _stamp(path for path, *_ in stamp) != stamp

    def _files(self) -> dict[Path, bool]:
        """Return the files that may hold models, and for each whether the owner named it directly.

        Python files count only at the top of a folder, since a published model's subfolders may hold any script.
        """
        found: dict[Path, bool] = {}
        for place in (*self._places, self._folder):
            if place.is_dir():
                paths = [*place.rglob("*.nml"), *place.rglob("*.xml"), *place.glob("*.py")]
                is_plain = (not any(part[0] in "._" for part in path.relative_to(place).parts) for path in paths)
                found |= {
                    path.resolve(): False for path in sorted(itertools.compress(paths, is_plain)) if path.is_file()
                }
        return found | {path.resolve(): True for path in self._places if not path.is_dir()}

    def watch(self) -> None:
        self._is_watching = True
        while not self._closed.is_set():
            try:
                self._refresh()
            except Exception:
                log.exception("The models' files could not be looked through.")
                self._closed.wait(60)
            finally:
                self.is_loaded.set()
                self._loader.stop()
                self._loader.is_urgent = False
            self._closed.wait(_LOOK_EVERY)

    def _watched(self, files: Iterable[Path]) -> Stamp:
        """Return the stamp of every file to watch. That includes a broken file's neighbours, since it may need them."""
        read = {path for each in self._loaded.values() for path, *_ in each.stamp}
        beside = {other for path, each in self._loaded.items() if each.problem for other in path.parent.glob("*.nml")}
        return _stamp(sorted({*files, *read, *beside}))

    def _refresh(self) -> None:
        files = self._files()
        if self._watched(files) == self._seen:
            return
        before, reads = _stamp(files), {path: [path] for path in files}
        reads |= {
            path: [read for read, *_ in each.stamp] or [path] for path, each in self._loaded.items() if path in files
        }
        for path in (each for each in files if each.suffix != ".py"):
            with contextlib.suppress(BadValue, RecursionError):
                reads[path] = Documents(path).paths
        loaded: dict[Path, _Loaded] = {}
        included: set[Path] = set()
        # A network's file gives its cell a temperature and an input, so it is loaded instead of the files it includes.
        for path in sorted(files, key=lambda each: (each.suffix == ".py", -len(reads[each]))):
            if files[path] or path not in included:
                known, stamp = self._loaded.get(path), _stamp(reads[path])
                loaded[path] = known if known and known.stamp == stamp else self._try(path, stamp)
                included |= set(reads[path] if loaded[path].models else ())
                if not self.is_loaded.is_set():  # Offer each at once, in case a later file hangs.
                    self._publish(loaded, files)
        self._loaded = loaded
        unchanged = _stamp(files) == before and all(_stamp(reads[path]) == each.stamp for path, each in loaded.items())
        self._seen = self._watched(files) if unchanged else None
        self._publish(loaded, files)

    def _try(self, path: Path, stamp: Stamp) -> _Loaded:
        try:
            self._loader.start()
            deadline = time.monotonic() + LONGEST_LOAD
            return _Loaded(stamp, self._loader.call(_load, path, is_unwanted=lambda: time.monotonic() > deadline))
        except BadValue as error:
            return _Loaded(stamp, [], error)
        except (WorkerLost, Cancelled):
            return _Loaded(
                stamp, [], BadValue(f"{path.name} ended its process, or took over {LONGEST_LOAD} s to load.")
            )
        except Exception as error:
            log.debug("The cause:", exc_info=error)
            return _Loaded(
                stamp, [], BadValue(f"{path.name} cannot be loaded ({type(error).__name__}: {error})."[:400])
            )

    def _publish(self, loaded: dict[Path, _Loaded], is_named: dict[Path, bool]) -> None:
        entries = [(path, loaded[path]) for path in is_named if path in loaded]
        problems = [
            str(each.problem)
            for path, each in entries
            if each.problem and (is_named[path] or not isinstance(each.problem, NoCell))
        ]
        models, stamps = {}, {}
        for path, model, is_distinct in _named_apart(
            [(path, model) for path, each in entries for model in each.models]
        ):
            if is_distinct:
                models[model.name], stamps[model.name] = model, loaded[path].stamp
                self._names[path] = [*dict.fromkeys([*self._names.get(path, ()), model.name])]
            else:
                problems.append(
                    f"{path.parent.name}/{path.name}: another model is called {model.name} too. Rename one."
                )
        for problem in (each for each in dict.fromkeys(problems) if each not in self.problems):
            log.warning("A model is left out. %s", problem)
        self.problems = list(dict.fromkeys(problems))
        broken = [
            (name, each)
            for path, each in entries
            for name in (model_name(path.name.partition(".")[0]), *self._names.get(path, ()))
            if each.problem and name not in models and name not in MODELS
        ]
        left_out = {name: str(each.problem) for name, each in broken}
        before, now = ([(each.name, each.source) for each in own] for own in (self.models, models.values()))
        if (before, self.left_out) != (now, left_out):
            self.models[:] = models.values()
            self.left_out.clear()
            self.left_out.update(left_out)
            offer_models(self.models, left_out)
            self._on_change()
            log.info("The owner's models are: %s.", ", ".join(models) or "none")
        # This comes last, because requests for a changed model wait for it.
        self._stamps = {name: each.stamp for name, each in broken} | stamps

    def close(self) -> None:
        self._closed.set()
        self._loader.close()
