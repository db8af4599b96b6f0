"""The currency of each cost, where a column, a header or the cells name one; and tables of rates of exchange."""

import re
from dataclasses import replace

import numpy as np

from warrantyrel.tables.dates import is_date
from warrantyrel.tables.numbers import decimal_mark, is_number, parse_numbers
from warrantyrel.tables.roles import CURRENCY_CODES
from warrantyrel.tables.sheet import TEXT, Cells
from warrantyrel.tables.table import Table

EXCHANGE = "exchange"

_NAMED = re.compile(rf"(?i)R\$|[$€£¥₹円元]|(?<![a-z])(?:{CURRENCY_CODES}|zł|kč|kr)(?![a-z])")
_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "INR": "₹", "JPY": "¥", "BRL": "R$"}
_CODES = {sign: code for code, sign in _SIGNS.items()} | {"円": "JPY", "ZŁ": "PLN", "KČ": "CZK"}
_MOST_COLUMNS = 5


def code_of(name: str) -> str:
    return _CODES.get(name.strip().upper(), name.strip().upper())


def sign_of(code: str) -> str:
    return _SIGNS.get(code, code)


def names_a_currency(text: str) -> bool:
    return bool(_NAMED.search(text))


def currencies_in(table: Table) -> Cells:
    """The code of each record's cost, or a blank."""
    records = table.records()
    costs = table.sheet.columns[table.roles["cost"]].take(records.rows)
    in_header = code_of(next(reversed(_NAMED.findall(table.header("cost"))), ""))
    in_cells = set(map(code_of, _NAMED.findall(" ".join(costs.sample()))))
    # A header such as "Cost (CAD)" says more than the "$" in its cells, or than the currency of the invoice.
    if "currency" in table.roles and not in_header:
        return Cells.joined([records.cells(table.roles["currency"])], code_of)
    if len(in_cells) > 1:
        return Cells.joined([costs], lambda text: code_of(next(iter(_NAMED.findall(text)), "")))
    return Cells(np.zeros(len(costs), np.int32), np.array([in_header or next(iter(in_cells), "")], TEXT))


def as_exchange_rates(table: Table) -> Table | None:
    """It has a column of currencies and one of rates, or a column of rates for each currency. It may have dates."""
    samples = {index: table.cells(index).sample() for index in range(len(table.headers))}
    dates = [
        at for at, sample in samples.items() if sample and all(is_date(text) and not is_number(text) for text in sample)
    ]
    numbers = [at for at, sample in samples.items() if sample and all(map(is_number, sample))]
    names = [at for at, sample in samples.items() if sample and all(map(_NAMED.fullmatch, sample))]
    if len(dates) > 1 or not numbers or len(dates) + len(numbers) + len(names) < len(samples):
        return None
    roles = {"reading_date": dates[0]} if dates else {}
    per = [at for at in numbers if set(samples[at]) <= {"1", "10", "100", "1000"}]
    if names and len(numbers) == 2 and len(per) == 1:
        # A bank quotes some currencies by the hundred.
        numbers.remove(per[0])
        mark = decimal_mark([table.cells(numbers[0])], [], table.sheet.delimiter)[0]
        rates = parse_numbers(table.cells(numbers[0]), mark).values / table.numbers_in(per[0]).values
        table = table.rewriting(numbers[0], Cells.of_numbers(rates))
    if names and len(numbers) == 1 and len(samples) <= _MOST_COLUMNS and "claim_date" not in table.roles:
        roles |= {"currency": max(names, key=lambda at: len(samples[at])), "cost": numbers[0]}
    elif not (dates and all(_NAMED.fullmatch(table.headers[at]) for at in numbers)) or names:
        return None
    return replace(
        table, roles=roles, notes=(), cautions=(), questions=(), read_as=replace(table.read_as, kind=EXCHANGE)
    )
