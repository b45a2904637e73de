"""The registry of recipes. Each is a `Recipe` in a module of its own, with one line in `_RECIPES`.

The command line's help lists `RECIPE_NAMES`, so this module imports nothing heavy until a recipe is made.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ...streaming.errors import OptionError

if TYPE_CHECKING:
    from .base import Recipe

# Each recipe's name, and its "module.Class" within this package. The first is the default.
_RECIPES = {
    "de-lda-svm": "de_lda_svm.DeLdaSvm",
    "pca-ttest": "pca_ttest.PcaTtest",
    "emd-dbn-svm": "emd_dbn_svm.EmdDbnSvm",
    "ga-knn": "ga_knn.GaKnn",
    "alexnet": "alexnet.recipe.AlexNetRecipe",
    "tangent": "tangent.Tangent",
    "auto": "auto.Auto",
}
RECIPE_NAMES = tuple(_RECIPES)
DEFAULT_RECIPE = RECIPE_NAMES[0]


def make_recipes(names: Sequence[str], settings: Mapping[str, Any], seed: int) -> "list[Recipe[Any]]":
    """Create the named recipes, passing each the settings that it has an option for.

    Raise `OptionError` for an unknown recipe, an invalid value, or a setting that none of the recipes has.
    """
    from pydantic import ValidationError

    types = {name: _recipe_type(name) for name in names}
    known = sorted({key for recipe in types.values() for key in recipe.options_type.model_fields})
    if unknown := [key for key in settings if key not in known]:
        raise OptionError(
            f"--set {unknown[0]}: {' or '.join(names)} has no such setting. Choose from {', '.join(known)}."
        )
    recipes = []
    for name, recipe in types.items():
        own = {key: value for key, value in settings.items() if key in recipe.options_type.model_fields}
        try:
            recipes.append(recipe(name, recipe.options_type.model_validate(own), seed))
        except ValidationError as error:
            first = error.errors()[0]
            given = f"{first['loc'][0]}={first['input']}" if first["loc"] else "values"
            raise OptionError(
                f"--set {given} will not do for {name}. {first['msg'].removeprefix('Value error, ')}."
            ) from None
    return recipes


def _recipe_type(name: str) -> "type[Recipe[Any]]":
    """Import and return the class of the recipe with this name."""
    if name not in _RECIPES:
        raise OptionError(f"--recipe: there is no recipe {name!r}. Choose from {', '.join(_RECIPES)}.")
    module, attribute = _RECIPES[name].rsplit(".", 1)
    return getattr(import_module(f".{module}", __name__), attribute)
