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


def offered_models() -> Mapping[str, NeuronModel]:
    """The built-in ones, and those that this process's server has from its owner."""
    return _offered


def offer_models(added: Iterable[NeuronModel]) -> None:
    """In place of any that were added before."""
    global _offered
    _offered = MODELS | {model.name: model for model in added}


def find_model(model: object) -> NeuronModel:
    """The declaration for a model's name, or the declaration itself."""
    if isinstance(model, NeuronModel):
        return model
    if isinstance(model, str) and (found := _offered.get(model)):
        return found
    remedy = f"Use one of {', '.join(_offered)}, or load its file: on a server, only the owner can"
    raise BadValue(f"model = {quoted(model, 70)} is not known here. {remedy}.", "model")
