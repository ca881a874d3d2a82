"""The widths of the inputs' cells, as a result records them."""

import json
from collections.abc import Mapping


def resolution_attrs(
    observations: float | None, models: Mapping[str, float | None], grid: float | None
) -> dict[str, str]:
    """From widths in km, or None where there is none: in words, and for `combine` as numbers."""
    named = [("observations", observations), *models.items(), ("common grid", grid)]
    words = "; ".join(f"{name}: {float(f'{km:.3g}'):g} km" for name, km in named if km)
    numbers = json.dumps({"observations": observations, "models": models, "grid": grid})
    return {"movscore_widths": numbers} | ({"movscore_resolution": words} if words else {})
