"""The answers of `baseline=` and of `products=`, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._config.settings import OWN_PRODUCT
from .._results.reading import (
    against_baseline,
    from_best_to_worst,
    is_ranked,
)
from .._results.view import View
from .words import amount_with_interval, listed, named_or_counted


def _change_of(model: View, name: str, baseline: str) -> str:
    value, lower, upper = (float(model[f"change{end}"]) for end in ("", "_lower", "_upper"))
    side = against_baseline(model).item()
    how = "cannot be told from" if side == "-" else f"is {side} than"
    size = amount_with_interval(value, lower, upper, model["change"])
    told = f"{name} {how} the baseline {baseline}: its divergence changes by {size}."
    places = int(model["change_by_cell"].count())
    if places < 2 or "change_is_clear" not in model:
        return told
    clear = model["change_by_cell"].values[model["change_is_clear"].values.astype(bool)]
    if not clear.size:
        return f"{told} No single place shows a clear change."
    return (
        f"{told} It is clearly better at {(clear < 0).sum():,} of the {places:,} places, and "
        f"clearly worse at {(clear > 0).sum():,}."
    )


def change_from_baseline(result: View, names: Sequence[str], only: int | None = None) -> str:
    """Whether the models, or only one, improve on the baseline; empty without a baseline."""
    if "change" not in result:
        return ""
    baseline, held = result.attrs["movscore_baseline"], list(map(str, result["model"].values))
    is_compared = result["change"].notnull().values & is_ranked(result)
    others = [
        each
        for each in from_best_to_worst(result)
        if is_compared[each] and held[each] != baseline and only in (None, each)
    ]
    baseline = names[held.index(baseline)] if baseline in held else baseline
    if len(others) <= 2:
        return " ".join(
            _change_of(result.isel(model=each), names[each], baseline) for each in others
        )
    sides = against_baseline(result)
    better = [names[each] for each in others if sides[each] == "better"]
    worse = int((sides[others] == "worse").sum())
    which = f" ({listed(better)})" if 0 < len(better) <= 5 else ""
    return (
        f"Of the {len(others)} other models, {len(better)} improve{'s' * (len(better) == 1)} on "
        f"the baseline {baseline} by more than chance{which}, {worse} "
        f"{'is' if worse == 1 else 'are'} worse, and {len(others) - len(better) - worse} cannot be "
        "told from it."
    )


def dependence_on_product(result: View, names: Sequence[str]) -> str:
    """The choice depends on the product if one's leader is ruled out against another."""
    ranks, could = (
        result[f"{name}_by_product"].transpose("model", "product").values
        for name in ("ranking", "could_be_best")
    )
    leaders, against = np.nanargmin(ranks, axis=0), dict[str, list[str]]()
    for leader, product in zip(leaders, map(str, result["product"].values), strict=True):
        against.setdefault(names[leader], []).append(
            f"the {product}" if product == OWN_PRODUCT else product
        )
    if len(against) == 1:
        return (
            f"{names[leaders[0]]} has the lowest divergence against all {len(leaders)} products, "
            "so the choice does not depend on which of them is used."
        )
    each = [
        f"{name} against {named_or_counted(own, 'products', 2)}" for name, own in against.items()
    ]
    told = (
        f"the leader is {', but '.join(each)}"
        if len(each) <= 3
        else f"{len(each)} models lead in turn"
    )
    if could[leaders].all():
        return f"The products differ in their choice by no more than chance: {told}."
    return f"The choice depends on the product: {told}."


def products_disagree(result: View) -> bool:
    """Tell whether different models lead against different products."""
    if "ranking_by_product" not in result:
        return False
    return not (result["ranking_by_product"] == 1).all("product").any()


def within_products(result: View, names: Sequence[str]) -> Iterator[str]:
    """Name the models that lie between two of the products."""
    if "within_products" not in result:
        return
    is_within = result["within_products"].values & is_ranked(result)
    within = [names[each] for each in from_best_to_worst(result) if is_within[each]]
    subject = named_or_counted(within, "models") if within else "No model"
    verb = "lie" if within[1:] else "lies"
    yield f"{subject} {verb} between the products, within their own spread."
