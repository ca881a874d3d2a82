"""The field's spellings of units, rewritten so that UDUNITS and pint read them, and alike."""

import functools
import re

# What is measured, after a unit of mass, length or amount: "kg C", "gC", "mm_H2O", "m w.e.".
# No element is measured by its depth, so "mN" is a millinewton.
SUBSTANCE = re.compile(
    r"(?<![A-Za-z])((?:[kmunTPG]?g|[cm]?m(?![ _.]*[CN](?![A-Za-z]))|[mun]?mol|[kMG]?t))"
    r"(?:[ _.]*(?:of )?|[(\[])"
    r"(H2O|h2o|(?:liquid[ _])?water(?:[ _]equivalent)?|w\.? ?e\.?|[Ss][Ww][Ee]"
    r"|CO2|CH4|[Cc]arbon|C|N)[)\]]?(?![\w^*-])"
)
OFFSET = r"(?:@| (?:after|from|ref|since) ) *([-+]?[\d.]+)"  # as in "K @ 273.15"
_SIGNS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\u2212·⋅", "0123456789--  ", "${}")
_DIVISORS = "(?:kg|m|s|sec|h|hr|hour|d|day|mon|month|a|y|yr|year)"
_SYNTAX = {
    r"^\[(.*)\]$": r"\1",
    r" *(?:\*\*|\^) *": "^",
    r" *([*/]) *": r"\1",
    r" +per +": "/",
    # Without their spaces. No unit of the field begins with a negative power, as "ms-1" would.
    rf"^(\(?(?:[kcm]?m|k?g|[kM]?J|W|N|h?Pa|K|mol|[lL]))(?<!^m(?=m\W))(?={_DIVISORS}\^?-\d)": r"\1 ",
    rf"/([a-z]+\^?\d)({_DIVISORS})$": r"/(\1 \2)",
    rf"(?<=[A-Za-z])(\^?-?\d)(?={_DIVISORS}(?![A-Za-z]))": r"\1 ",
    r"(?<=[A-Za-z\d)])\.(?=[A-Za-z])": " ",
    r"(?<=[A-Za-z)])(?<!\d[eE])(-?\d+)(?![.\d])": r"^\1",
}
# UDUNITS reads many of these as a chain of prefixes: "mph" as milliphots, and "cfs" as
# centifemtoseconds.
_WORDS = {
    "(?i:mph)": "(mile/hour)",
    "(?i:kph|kmh|kmph)": "(km/hour)",
    "(?i:mps)": "(m/s)",
    "(?i:kts|kn|knots?)": "(1852 m/hour)",
    "(?i:cumecs?|cms)": "(m^3/s)",
    "(?i:cusecs?|cfs)": "(ft^3/s)",
    "(?i:ac(?:re)?[-_ ]?f(?:oo|ee)?t)": "(43560 ft^3)",
    "MM": "mm",
    "w": "W",
    "pa": "Pa",
    "(?i:hpa)|mb": "hPa",
    "(?i:kpa)": "kPa",
    "ppmv?": "(1e-6)",
    "ppbv?": "(1e-9)",
    "dimensionless": "1",
    "(?i:secs?)": "s",
    "(?i:hrs?)": "hour",
    "(?i:days?)": "day",
    "(?i:mo|mon|mth|months?)": "month",
    "a|y|(?i:annum|yrs?|years?)": "year",
    "delta_(?:degC|degree_Celsius)": "K",
    "delta_(?:degF|degree_Fahrenheit)": "degR",
}


@functools.lru_cache
def plain_spelling(text: str) -> str:
    """Rewrite units with a sign for each product and power, and without the field's short forms."""
    text = SUBSTANCE.sub(r"\1", text).translate(_SIGNS).strip()
    for pattern, replacement in _SYNTAX.items():
        text = re.sub(pattern, replacement, text)
    for pattern, word in _WORDS.items():
        text = re.sub(rf"(?<![A-Za-z_])(?:{pattern})(?![A-Za-z_])", word, text)
    return text
