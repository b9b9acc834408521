"""Keeps text in a CSV file from becoming a formula or a number, by the apostrophe that spreadsheets use for it."""

import pandas as pd

_NEEDS_GUARD = r"'*([=+\-@]|# ).*|'+\d.*|\d+\.0+|\s+[=+\-@].*|[\t\r].*"


def guarded(text: pd.Series) -> pd.Series:
    distinct = text.drop_duplicates()
    risky = distinct[distinct.str.fullmatch(f"(?s:{_NEEDS_GUARD})", na=False)]
    return text.mask(text.isin(risky), "'" + text) if len(risky) else text


def unguarded(text: pd.Series) -> pd.Series:
    """Also reads ="007", which is how spreadsheets are told to keep leading zeros."""
    text = text.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    return text.mask(text.str.match(r"'+([=+\-@\d]|# )", na=False), text.str[1:])
