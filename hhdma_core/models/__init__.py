"""The neuron models that come with the library, by name."""

from hhdma_core.errors import BadValue, quoted
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.models.fitzhugh_nagumo import FITZHUGH_NAGUMO
from hhdma_core.models.hindmarsh_rose import HINDMARSH_ROSE
from hhdma_core.models.hodgkin_huxley import HODGKIN_HUXLEY
from hhdma_core.models.wang_buzsaki import WANG_BUZSAKI

MODELS = {model.name: model for model in (HODGKIN_HUXLEY, WANG_BUZSAKI, FITZHUGH_NAGUMO, HINDMARSH_ROSE)}


def find_model(model: object) -> NeuronModel:
    """The declaration for a built-in model's name, or the declaration itself."""
    if isinstance(model, NeuronModel):
        return model
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]
    raise BadValue(f"model = {quoted(model)} is not known. Use one of {', '.join(MODELS)}.", "model")
