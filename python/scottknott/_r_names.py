"""Options as a script ported from R gives them."""

from collections.abc import Collection
from typing import Any

from scottknott._errors import ArgumentError, did_you_mean, listing


def undotted(options: dict[str, Any], allowed: Collection[str], function: str) -> dict[str, Any]:
    """Return the options under their snake_case names, which must be among `allowed`.

    >>> undotted({"sig.level": 0.1}, ["sig_level", "which"], "SK")
    {'sig_level': 0.1}
    """
    spellings: dict[str, str] = {}
    for spelling in options:
        name = spelling.replace(".", "_")
        if name not in allowed:
            raise ArgumentError(
                f"{function}() has no option {spelling!r}.{did_you_mean(name, allowed)} "
                f"Its options are {listing(allowed, limit=len(allowed))}."
            )
        if name in spellings:
            raise ArgumentError(
                f"{function}() got both {spellings[name]!r} and {spelling!r}; give only {name!r}."
            )
        spellings[name] = spelling
    return {name: options[spelling] for name, spelling in spellings.items()}
