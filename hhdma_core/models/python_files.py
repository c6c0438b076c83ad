"""Models that are declared in a Python file of one's own."""

import hashlib
import os
import re
import runpy
import sys
import traceback
from dataclasses import replace
from pathlib import Path

from hhdma_core.errors import BadValue, quoted
from hhdma_core.models import MODELS
from hhdma_core.models.declaration import ModelFile, NeuronModel


def load_declarations(path: str | os.PathLike[str]) -> dict[str, NeuronModel]:
    """Run a Python file and return the neuron models that it declares.

    The file runs with your own rights, so load only one that you trust. It may import the files in its folder.

    Parameters
    ----------
    path : str or path-like
        A file that assigns at least one `NeuronModel` to a top-level variable.

    Returns
    -------
    dict of str to NeuronModel
        The models by name. Built-in models that the file imports are left out.

    Raises
    ------
    BadValue
        If the file cannot be read, raises an error or declares no model, or if a model's name is repeated or unusable.
    """
    path = Path(path)
    # The folder goes last, so that no file in it can hide an installed library.
    sys.path.append(folder := str(path.resolve().parent))
    try:
        content = path.read_bytes()
        values = runpy.run_path(str(path), run_name="hhdma_model").values()
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = getattr(error, "strerror", None) or getattr(error, "msg", None) or error
        kind = "" if isinstance(error, BadValue | OSError) else f"{type(error).__name__}: "
        raise BadValue(f"{path.name}{f', line {line}' * bool(line)}: {kind}{str(cause)[:300]}", "model") from None
    finally:
        sys.path.remove(folder)
    models = dict.fromkeys(each for each in values if isinstance(each, NeuronModel) and each not in MODELS.values())
    if not models:
        raise BadValue(f"{path.name} declares no NeuronModel. Assign one to a variable at its top level.", "model")
    found = {}
    for model in models:
        if not re.fullmatch(r"[\w.-]{1,60}", model.name, re.ASCII) or model.name in found:
            remedy = "Give each a name of its own, of letters, digits and _ . -"
            raise BadValue(f"{path.name}: the model's name {quoted(model.name)} cannot be used. {remedy}", "model")
        # The fingerprint is hashed too, because the file may import its equations from another file.
        revision = hashlib.sha256(content.replace(b"\r\n", b"\n") + model.fingerprint.encode()).hexdigest()[:12]
        found[model.name] = replace(model, label=model.label or model.name, source=ModelFile(path.name, revision))
    return found
