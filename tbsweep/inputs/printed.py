"""A number as a publication prints it, with its last digit."""

import re
from decimal import Decimal

from tbsweep.errors import InputError
from tbsweep.inputs.language.pasted import PASTED_SIGNS


def printed_number(text: str) -> Decimal:
    """Reads 0.25039, −0.87, 3.7e-8, 3.7×10^-8 and 1,883,766."""
    plain = re.sub(r"\*10\^\(?([-+]?[0-9]+)\)?$", r"e\1", text.translate(PASTED_SIGNS).replace(" ", ""))
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2}((,[0-9]{3}){2,}(\.[0-9]+)?|,[0-9]{3}\.[0-9]+)", plain):
        plain = plain.replace(",", "")
    if not re.fullmatch(r"[-+]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})([eE][-+]?[0-9]{1,2})?", plain):
        raise InputError(f"'{text[:80]}' is not a printed number. Write it with a decimal point, or use `formula`.")
    return Decimal(plain)
