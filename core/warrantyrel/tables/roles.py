"""What a column can be, the headers that say so, and the kinds of table that the roles add up to."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from warrantyrel.tables.dates import TIME_UNITS, is_date
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.vocabulary import folded, header_roles, is_state_word, mentions, to_flag

Holds = Literal["text", "date", "number", "state", "flag"]

TABLE_KINDS = {
    "claims": "Claims",
    "units": "Units or sales",
    "production": "Production by month",
    "readings": "Usage readings",
    "fleet": "One row a unit",
    "history": "Repair history",
    "life": "Life table",
    "nevada": "Nevada chart",
    "returns": "Shipped and returned by period",
    "look-up": "A list to look up in",
    "exchange": "Rates of exchange",
    "ignore": "Not used",
}

DATING = frozenset({"in_service_date", "build_date", "claim_date", "reading_date"})


@dataclass(frozen=True)
class Role:
    """`headers` are patterns for a whole header, best first, once `plain` has reduced it to words."""

    name: str
    label: str
    holds: Holds
    headers: tuple[str, ...]


def _dated(events: str) -> str:
    when = "(date|dt|data|day|week|month|mth|mo|period|on|at|datum)"
    return rf"(({when} (of )?)?({events})( {when})?)"


_NO = "( (no|nr|num|number|id|code))?"
_METER = (
    "(mileage|milage|odometer|odo|km|kms|kilomet(er|re)s|miles|hours|hrs|cycles|distance|copies|usage|smr|hour ?meter)"
)
CURRENCY_CODES = "usd|eur|gbp|chf|jpy|cny|rmb|inr|krw|brl|mxn|cad|aud|sek|nok|dkk|pln|czk|try|zar|egp"
CURRENCY_CODES += "|huf|ron|bgn|isk|nzd|sgd|hkd|twd|thb|myr|idr|vnd|aed|sar|ils|clp|cop|ars|rub|uah"
_CURRENCY = f"(in )?({CURRENCY_CODES})"
_COVER = "(warranty|wty|warr|cover|coverage|guarantee)"
_TERM = "(days|weeks|months|mths|mos|years|yrs)"
_SETTLED = "paid|net|approved|settled|reimbursed"
_SPAN = "(days|weeks|months|years)"
_QUANTITY = "(count|counts|qty|quantity|freq|frequency|frequencies|units|volume|pcs)"
_HOW_MANY = rf"(total|number|no|num|{_QUANTITY})( of)?"
_COUNTED = (
    "in service|sold|sales|shipped|delivered|installed|built|produced|units|returned|returns|claims?|failed|failures?"
)

ROLES = {
    role.name: role
    for role in (
        Role("serial", "Serial number", "text", (
            rf"((unit|product|machine|vehicle) )?(serial|vin|sn|s n|chassis){_NO}",
            r"(unit|machine|vehicle|asset|device|equipment) (id|no|number)",
        )),
        Role("build_date", "Build date", "date", (
            _dated("build|built|production|produced|prod|manufactur(e|ed|ing)|mfg|assembly"),
        )),
        Role("in_service_date", "In-service date", "date", (
            _dated("in ?service|service start|warranty start|start of warranty|put in service"),
            _dated("delivery|delivered|registration|registered|retail|install(ed|ation)?|commission(ed|ing)"),
            _dated("sales?|sold|purchased?"),
            _dated("ship|shipped|shipment|shipping"),
            "(entry|start|first seen) date|date of entry|first seen",
        )),
        Role("claim_date", "Claim date", "date", (
            _dated("failure|failed|fail|failure other record"),
            _dated("claims?|claimed|repair|repaired|returns?|returned|rma"),
            _dated("ro|repair order|incident|complaint|defect|fault|breakdown|opened"),
        )),
        Role("report_date", "Report date", "date", (
            _dated("(claim )?(report|reported|reporting|received|submitted|entered|filed|logged)"),
        )),
        Role("reading_date", "Reading date", "date", (
            _dated("reading|read|meter reading|inspection|survey|visit|maintenance|measurement"),
        )),
        Role("exit_date", "Left service", "date", (
            _dated("scrap|scrapped|scrappage|retire(d|ment)|decommission(ed|ing)?|dispos(al|ed)|write ?off|written off")
            + "|" + _dated("(last|latest) (seen|contact|sighting|observed)|out of service|deregist(ered|ration)"),
            _dated("removal|removed|exit|withdraw(al|n)|end of (observation|service)|(observation|service) end"),
            "(end|stop|status|state) date|date of status",
        )),
        Role("warranty_end", "Warranty end", "date", (
            _dated(f"{_COVER} (end|ends|exp|expiry|expires|expiration|until)|end of {_COVER}|(covered|valid) until"),
        )),
        Role("cover", "Length of cover", "text", (
            rf"((standard|base|basic|std) )?{_COVER}( (length|term|period|duration))?( (in )?{_TERM})?"
            rf"|{_TERM} (of )?{_COVER}|term {_TERM}",
        )),
        Role("extension", "Added cover", "text", (
            rf"((ext|extended|extra|added|additional) {_COVER}|({_COVER} )?extension)( (in )?{_TERM})?"
            rf"|(ext|extended|extra|added|additional) {_TERM}",
        )),
        Role("replacement", "Replacement's serial", "text", (
            rf"(replacement|new|swap|exchange)( unit)? (serial|sn|s n|vin){_NO}|replacement unit",
        )),
        Role("superseded", "Superseded by", "text", (
            rf"(superseded|superceded|replaced|succeeded) by( part)?{_NO}|successor( part)?{_NO}|new part{_NO}",
        )),
        Role("currency", "Currency", "text", (r"((claim|cost|invoice) )?(currency|curr|ccy)( (code|key))?",)),
        Role("age", "Age", "number", (
            rf"age( at (failure|claim))?( (in )?({_SPAN}|hours))?|{_SPAN} in service|time in service( {_SPAN})?",
            rf"(time|times|stop|life|lifetime|duration|ttf|(failure|survival) times?|time to failure|time failed)"
            rf"( (in )?({_SPAN}|{_METER}|[hd]))?|{_SPAN} to failure",
            _SPAN,
        )),
        Role("usage", "Usage", "number", (
            rf"((accumulated|total|machine|engine|operating|running|run|failure|claim|repair) )*{_METER}"
            rf"( (in )?({_METER}|reading|h|mi))?( (at|to) (failure|claim|repair|return)( date)?)?( {_METER})?",
            "meter reading|reading",
        )),
        Role("start", "Interval start", "number", (
            r"(start|lower|left|from)( (time|age|bound))?|interval start|last inspected",
        )),
        Role("end", "Interval end", "number", (
            r"(end|upper|right|to)( (time|age|bound))?|interval end|state end time( \w+)?",
        )),
        Role("entry", "Age at entry", "number", (r"(entry|truncation|trunc)( ?(time|age))?|age at entry",)),
        Role("state", "Failed or not", "state", (
            r"state( f( or)? s)?|f( or)? s|status|failed|event( observed)?|(is )?(dead|died|broken)",
            r"((is|right) )?(censor|censored|censoring|cens|suspended)( (code|flag|indicator|status))?",
            "failure|fail|category|type|outcome|condition|result",
        )),
        Role("count", "Count", "number", (
            rf"{_QUANTITY}|number in (state|group)",
            rf"{_HOW_MANY} ({_COUNTED})|({_COUNTED}) {_QUANTITY}|(lot|fleet|batch) size|population",
            rf"{_COUNTED}|ship|shipments?|return|production|defects",
            "n|number|num|cases",
        )),
        Role("returned", "Returned", "number", ()),
        Role("survivors", "Count still running", "number", (
            rf"({_HOW_MANY} )?(suspensions|suspended|survivors|censored)( (items|units))?",
        )),
        Role("mode", "Failure mode", "text", (
            r"((failure|fault|defect|cause) )?(mode|code mode)( if applicable)?"
            r"|(failure|fault|defect) (code|cd|type|cause)|cause( of failure)?|fault|defect",
            rf"(causal|causing|failed|failing|faulty|defective|culprit) (part|component|item)( name|{_NO})",
            r"(failure|fault|defect) (category|reason)|root cause|part replaced|replaced part|issue|problem( code)?",
        )),
        Role("cost", "Cost", "number", (
            rf"((claim|repair|total|warranty) )*(cost|costs|amount|amt)( {_CURRENCY})?",
            rf"total {_CURRENCY}|((total|amount|amt|cost) )?({_SETTLED})( (amount|amt|cost|value))( {_CURRENCY})?"
            rf"|(total|amount|amt|cost) ({_SETTLED})( {_CURRENCY})?",
            rf"(claimed|claim|estimated) (amount|cost|value|claim)( {_CURRENCY})?|amount claimed",
        )),
        Role("claim_id", "Claim number", "text", (
            r"(warranty )?(claim|rma|ro|repair order|work order|service order|case|ticket|job) "
            r"(no|nr|num|number|id|ref|reference)",
            r"claim|rma|ro|(repair|work|service) order|order (no|nr|num|number|id)|notification",
        )),
        Role("source", "Kind of record", "text", (r"(data )?source|record type", "comments?|remarks?|type")),
        Role("sold", "Sold or not", "flag", (r"(is )?(retailed|sold)( or not)?",)),
    )
}  # fmt: skip

_FITS: dict[Holds, Callable[[str], bool]] = {
    "text": lambda text: True,
    "date": is_date,
    "number": is_number,
    "state": lambda text: is_state_word(text) or to_flag(text) is not None,
    "flag": lambda text: text.isalpha() and to_flag(text) is not None,
}
_PATTERNS = [
    (rank, role.name, re.compile(pattern)) for role in ROLES.values() for rank, pattern in enumerate(role.headers)
]


_CURRENCIES = str.maketrans({"$": " usd ", "€": " eur ", "£": " gbp "})


def plain(header: str) -> str:
    """Lower-case words: "InService_Date (local)" becomes "in service date local"."""
    header = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header).translate(_CURRENCIES))
    return " ".join(re.findall(r"[^\W_]+", header.lower()))


@lru_cache(maxsize=4096)
def candidates(header: str) -> tuple[tuple[int, str], ...]:
    """The roles that a header may name, as (rank, role), best first. A remark in brackets may be ignored."""
    if len(header) > 80:
        return ()
    spellings = {plain(header), plain(header.lower()), plain(re.sub(r"[(\[].*[)\]]", "", header))}
    # Run-together headers, such as INSERVICEDATE.
    spellings.add(re.sub(r"(?<=\w)(date|month|number|no|code|hours|cost|amount)$", r" \1", plain(header.lower())))
    found = {(rank, role) for rank, role, pattern in _PATTERNS if any(map(pattern.fullmatch, spellings))}
    for spelling in spellings:
        found |= header_roles().get(folded(spelling), set())
    return tuple(sorted(found))


def roles_named(cells: list[str]) -> int:
    return len({roles[0][1] for cell in cells[:200] if not cell[-1:].isdigit() and (roles := candidates(cell))})


def holds_amounts(heads: list[str]) -> bool:
    """Whether one of a column's top cells names a count or a cost. Merged over several rows, those count once."""
    return any(role in ("count", "cost") for head in heads for _, role in candidates(head)[:1])


def share_that_fit(role: str, sample: list[str]) -> float:
    return sum(map(_FITS[ROLES[role].holds], sample)) / len(sample) if sample else 1.0


def unit_in(header: str) -> str | None:
    """The unit that a header names."""
    for unit, pattern in {
        "hours": "hours?|hrs?|h|smr|hourmeter|betriebsstunden|heures|horas|ore",
        "km": "kms?|kilomet(er|re)s|kilometerstand|kilométrage|kilometraje|chilometraggio|quilometragem",
        "miles": "miles|mi",
        "cycles": "cycles",
        "copies": "copies",
        "days": "days?|d",
        "weeks": "weeks?",
        "months": "months?|mths|mos",
        "years": "years?|yrs",
    }.items():
        if re.search(rf"\b({pattern})\b", plain(header)):
            return unit
    return None


def time_unit_in(headers: Iterable[str]) -> str | None:
    """The first unit of time that any of them names."""
    return next((unit for unit in map(unit_in, headers) if unit in TIME_UNITS), None)


def names_a_measure(header: str) -> bool:
    """Whether its numbers are amounts of something, such as volts or days, rather than codes or counts of units."""
    has_unit = unit_in(header) or re.search(r"[°%]|[(\[][^)\]]{1,5}[)\]]", header)
    return bool(has_unit or mentions(header, "measure")) and not mentions(header, "code")


def is_reading(source: str) -> bool:
    """Whether a record's source says that the unit was only seen, and had not failed."""
    seen = "recall|maintenance|service|servicing|survey|telematics|inspection|reading|campaign|online connect"
    return bool(re.fullmatch(rf"((regular|routine|scheduled|annual) )?({seen})( (data|visit|record))?", plain(source)))
