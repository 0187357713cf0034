"""A share of the draws, in words that pages and terminals agree on."""


def chance(share: float | None) -> str:
    """A thousand draws never show that a thing is certain, or impossible."""
    if share is None:
        return "–"
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"
