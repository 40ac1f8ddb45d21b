"""The spellings of volts."""

_PREFIXES = {
    **dict.fromkeys(("u", "μ", "âμ", "î¼", "\x83ê", "ƒê", "micro", "mc"), 1.0),  # µ in several encodings
    **dict.fromkeys(("m", "milli"), 1e3),
    **dict.fromkeys(("n", "nano"), 1e-3),
    "": 1e6,
}


def microvolts_per(unit: str) -> float | None:
    """How many µV one ``unit`` is, or None if it is not a known voltage."""
    spelled = unit.casefold().strip("[]() ").replace(" ", "")
    for volt in ("volts", "volt", "v"):
        if spelled.endswith(volt):
            return _PREFIXES.get(spelled.removesuffix(volt))
    return None
