"""The neuron models that can be asked for by name."""

from collections.abc import Iterable, Mapping

from hhdma_core.errors import BadValue, quoted
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.models.fitzhugh_nagumo import FITZHUGH_NAGUMO
from hhdma_core.models.hindmarsh_rose import HINDMARSH_ROSE
from hhdma_core.models.hodgkin_huxley import HODGKIN_HUXLEY
from hhdma_core.models.wang_buzsaki import WANG_BUZSAKI

MODELS = {model.name: model for model in (HODGKIN_HUXLEY, WANG_BUZSAKI, FITZHUGH_NAGUMO, HINDMARSH_ROSE)}
_offered = dict(MODELS)
_left_out: dict[str, str] = {}


def offered_models() -> Mapping[str, NeuronModel]:
    """Return the built-in models, and those that the server's owner has added in this process, by name."""
    return _offered


def offer_models(added: Iterable[NeuronModel], left_out: Mapping[str, str]) -> None:
    """Offer these models beside the built-in ones, replacing any that were added before.

    `left_out` says, by name, why a model could not be loaded.
    """
    global _offered, _left_out
    _offered, _left_out = MODELS | {model.name: model for model in added}, dict(left_out)


def find_model(model: object) -> NeuronModel:
    """Return the declaration of the model with this name. A declaration is returned as it is."""
    if isinstance(model, NeuronModel):
        return model
    if isinstance(model, str) and (found := _offered.get(model)):
        return found
    if isinstance(model, str) and model in _left_out:
        raise BadValue(f"The model {model} could not be loaded. {_left_out[model]}", "model")
    remedy = f"Use one of {', '.join(_offered)}, or load the model's file (on a server, only its owner can do that)"
    raise BadValue(f"model = {quoted(model, 70)} is not known here. {remedy}.", "model")
