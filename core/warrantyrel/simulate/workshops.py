"""What the workshops add to a product's claims: who did the repair, at what price, and a comment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warrantyrel.simulate.products import Product

_OPENINGS = ("Customer reports", "Found", "Unit shows", "Called out for", "Inspection found", "Complaint of")
_SYMPTOMS = (
    *("noise", "leak", "leaking joint", "no heat", "error code", "vibration", "tripping breaker", "low pressure"),
    *("loose wire", "worn bearing", "blocked filter", "rattling", "overheating", "dead display", "burnt smell"),
    *("corroded terminal", "cracked housing", "sticking valve", "short cycling", "water on the floor"),
)
_ENDINGS = (
    "replaced and tested",
    "part swapped",
    "repaired on site",
    "adjusted, now OK",
    "new part fitted",
    "retested",
)
_WINTER = "frozen pipe"
NEW_FAULT = "insulation chafed by the bracket"


def with_dealers(product: Product, seed: int, dealers: int = 60, dearer: float = 1.0) -> Product:
    """Dealers differ in size, in their mix of parts, and by 5% in price. "Dealer 20" is `dearer` on top of that."""
    random = np.random.default_rng([seed, 21])
    claims = product.claims
    code = pd.factorize(claims["mode"])[0]
    sizes = random.lognormal(0, 0.6, dealers)
    sizes[20] = np.median(sizes)
    shares = (sizes * random.lognormal(0, 0.3, (code.max() + 1, dealers))).cumsum(axis=1)
    dealer = (shares[code] < random.uniform(size=(len(claims), 1)) * shares[code, -1:]).sum(axis=1)
    prices = random.lognormal(0, 0.05, dealers)
    prices[20] *= dearer
    names = np.array([f"Dealer {number}" for number in range(dealers)], object)
    priced = claims.assign(cost=(claims["cost"] * prices[dealer]).round(2), **{"Repairing dealer": names[dealer]})
    return replace(product, claims=priced)


def with_comments(product: Product, seed: int, new_fault: int = 0) -> Product:
    """Each part has its usual symptoms, and one comes only in winter. So many claims of the last half year, under four
    codes, tell of a `new_fault`."""
    random = np.random.default_rng([seed, 22])
    claims = product.claims
    code = pd.factorize(claims["mode"], sort=True)[0]
    symptom = (3 * code + random.geometric(0.35, len(claims))) % len(_SYMPTOMS)
    middle = np.array(_SYMPTOMS, object)[symptom]
    middle[claims["claim_date"].dt.month.isin([12, 1, 2]).to_numpy() & (random.uniform(size=len(claims)) < 0.1)] = (
        _WINTER
    )
    is_lately = (claims["claim_date"] > claims["claim_date"].max() - pd.Timedelta(days=183)).to_numpy()
    middle[random.permutation(np.flatnonzero(is_lately & (code < 4)))[:new_fault]] = NEW_FAULT
    opening, ending = (random.choice(np.array(each, object), len(claims)) for each in (_OPENINGS, _ENDINGS))
    visit = random.integers(1, 10**5, len(claims)).astype(str).astype(object)
    return replace(product, claims=claims.assign(Comment=opening + " " + middle + ", " + ending + ". Job " + visit))
