"""Units as headings write them."""

import re
from dataclasses import dataclass

from storage_envs.data.vocabulary import VOCABULARY, means, words

_CURRENCIES = VOCABULARY["currencies"]
_CODES = {code.lower(): code for code in _CURRENCIES["codes"]} | _CURRENCIES["names"]
_QUANTITIES = {name.lower(): name for name in ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh")}
_QUANTITY = re.compile(r"(?:(\w+) )??(per )?\b([kmg]?w) ?(h)?(?:r|ours?)?(?:el?)?\b")
_IN_WORDS = re.compile(
    r"\b(?:(k)(?:ilo)?|(m)(?:ega)?|(g)(?:iga)?)? ?(?:watts?(?= |hour|$)|w(?=h\b)|(?<=[kmg] )w\b)"
)


@dataclass(frozen=True)
class Unit:
    quantity: str | None = None  # "/MWh", "/kWh", "pu", or a unit of power or energy
    currency: str = ""
    cents: bool = False

    @property
    def kind(self) -> str | None:
        """What is measured: "price", "load", "signal", or None where that is not known."""
        if self.quantity is None:
            return "price" if self.currency else None
        return "price" if self.quantity[0] == "/" else "signal" if self.quantity == "pu" else "load"

    @property
    def is_energy(self) -> bool:
        return self.kind == "load" and str(self.quantity).endswith("h")

    @property
    def label(self) -> str | None:
        if self.quantity is None:
            return None
        return f"{self.currency}{' cents' * self.cents}{self.quantity}".strip()

    def completed_by(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves open taken from another of the same kind."""
        if self.kind not in (None, other.kind):
            return self
        cents = self.cents or (other.cents and not (self.quantity and self.currency))
        return Unit(self.quantity or other.quantity, self.currency or other.currency, cents)


def parse_unit(heading: str) -> Unit:
    """The unit in a heading such as "LBMP ($/MWHr)", "price_ct_per_kwh" or "Load [kW]"."""
    for sign, code in (_CURRENCIES["signs"] | {"¢": "cents", "ø": "o"}).items():
        heading = heading.replace(sign, code if sign == "ø" else f" {code} ")
    spelled = words(re.sub(r"/(?= ?[kKmMgG]?[wW])", " per ", heading))
    spelled = _IN_WORDS.sub(lambda found: " " + "".join(found.groups("")) + "w", spelled)
    spelled = " ".join(spelled.split())
    currency = next((_CODES[word] for word in spelled.split() if word in _CODES), "")
    found = [
        m for m in _QUANTITY.finditer(spelled) if m[3] != "w" or m[4] or m.end() == len(spelled)
    ]
    if not found:
        signal = re.search(r"\b(pu|p u|per unit)$", spelled) and not currency
        return Unit("pu" if signal else None, currency, bool(re.search(r"\bcents?\b", spelled)))
    before, per, power, hours = found[-1].groups("")
    hundredth = _CURRENCIES["hundredths"].get(before)
    if hundredth is not None and not per and len(before) == 1:
        hundredth = None  # "P [kW]" is a power, and "C kWh" may be anything
    if hundredth is None and (named := re.search(r"\b(cents?|pence)\b", spelled)):
        hundredth = _CURRENCIES["hundredths"][named[0]]
    priced = hours and means(heading, "plain_price") and not means(heading, "not_price")
    if per or currency or priced or hundredth is not None:
        # A price for a megawatt of regulation is for holding it for an hour.
        quantity = "/" + _QUANTITIES[power + "h"]
        return Unit(quantity, currency or hundredth or "", hundredth is not None)
    return Unit(_QUANTITIES[power + hours])
