"""What to say about a sign that people write in constraints, and that the parser does not take."""

from __future__ import annotations

from asktell.errors import brief

_COMPARE = "Compare with <=, >= or ==."

# Each key lists signs, separated by spaces.
_MEANT = {"=< ≦ ⩽": "<=", "=> ≧ ⩾": ">=", "× · ⋅ ∗": "*", "÷": "/", "– — ‐": "-", "[": "(", "]": ")", "^": "**"}
_CAUSES = {
    "² ³ √": "raised digits and root signs are not understood. Write x**2, or sqrt(x).",
    "< >": f"a strict inequality has no edge that a search could reach. {_COMPARE}",
    "!= <> ≠": f"'not equal' cannot be required. {_COMPARE}",
    "=": f"a single '=' is no comparison. {_COMPARE}",
    "and & ;": "it joins several constraints. Make each an entry of the list.",
    "or": "it joins alternatives. Write x <= 1 or y <= 1 as min(x, y) <= 1.",
    "|": "'|' is not understood. Write |x| <= 1 as -1 <= x <= 1, or as abs(x) <= 1.",
    ",": "a comma is out of place. Write numbers as 1500.5, and make each constraint an entry of the list.",
    "%": "'%' is not understood. Write 95% as 0.95.",
    "inf infinity nan ∞": "its numbers must be finite. Leave out a side that has no limit.",
    "{ } $ ' \" ` ‘ ’ “ ”": "it holds quotes, braces or '$'. Write names and numbers bare.",
}


def known_mistake(token: str) -> str | None:
    """Return the cause and the fix, if the token is one that is often written by mistake."""
    for signs, meant in _MEANT.items():
        if token in signs.split():
            return f"{token!r} is not understood. Write {meant!r} in its place."
    for signs, cause in _CAUSES.items():
        if token.casefold() in signs.split():
            return cause
    return None if token.isprintable() else f"it holds the invisible character {brief(token)}. Type it anew."
