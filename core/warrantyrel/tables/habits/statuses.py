"""Claims that are not failures: those that were rejected or cancelled, and recall or campaign work."""

from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import amount, counted, listed, percent
from warrantyrel.tables.habits.cost_columns import amounts
from warrantyrel.tables.roles import is_reading, plain
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Campaigns, Question, Table, Word
from warrantyrel.tables.vocabulary import means, mentions, to_flag

_MOST_STATUSES = 30
_MOST_DECISIONS = 8
_MOST_CODES = 3000
_FEWEST_UNPAID = 3
_LONGEST_STATUS = 40
# Firms reject some of their claims, but seldom as large a share as this.
_MANY = 0.2
_REASONS = {"rejected": "Rejected or cancelled", "campaign": "Recall or campaign work", "left-out": "Left out by you"}


def leave_out_non_failures(table: Table) -> Table:
    """A status is known by its words and by its column. Where a row is a unit too, only its claim goes."""
    shares_rows = table.kind in ("fleet", "history") and "claim_date" in table.roles and "state" not in table.roles
    if table.kind != "claims" and not shares_rows:
        return table
    before = _claims_in(table)
    table = _without_campaign_codes(table)
    for index in table.free_columns:
        header = table.headers[index]
        if len(table.sheet.columns[index].values) > _MOST_STATUSES + 5 or mentions(header, "of_another_matter"):
            continue
        cells = table.records().cells(index)
        found = {text: _reason(header, text) for text in sorted(cells.sample())}
        is_status = any(found.values()) and _is_a_status(header, found)
        if unpaid := _never_paid(table, index, [text for text in found if not (found[text] and is_status)]):
            found = (found if is_status else dict.fromkeys(found)) | dict.fromkeys(unpaid, "rejected")
            is_status = True
        else:
            table = _with_question_on_words(table, index, [text for text in found if not found[text]])
        chosen = {text: table.read_as.words.get(text.lower()) for text in found}
        reasons = {text: _as_chosen(found[text] if is_status else None, chosen[text]) for text in found}
        in_doubt = [text for text in found if found[text] and not is_status and not chosen[text]]
        if in_doubt and not mentions(header, "not_a_status"):
            table = _with_doubt(table, index, in_doubt)
        elif not (
            is_status or table.questions or "status" in plain(header) or {"counts", "left-out"} & set(chosen.values())
        ):
            continue
        words = [
            Word(header, text, int(cells.holding([text]).sum()), "left-out" if reason else "counts")
            for text, reason in reasons.items()
        ]
        table = replace(table, words=(*table.words, *words))
        for reason in _REASONS:
            if texts := [text for text in reasons if reasons[text] == reason]:
                table = _without(table, index, texts, reason)
    return _with_campaign_readings(_with_caution_if_many(table, before))


def _is_a_status(header: str, reasons: dict[str, str | None]) -> bool:
    """ "Void" may be a defect, and "Campaign" a channel of sales. Such words need the header, or the column's other
    words, to bear them out."""
    if mentions(header, "status") or means(header, "rejected") or means(header, "campaign"):
        return True
    if mentions(header, "not_a_status"):
        return False
    return any(
        not mentions(text, "has_other_senses") if why else mentions(text, "accepted") for text, why in reasons.items()
    )


def _never_paid(table: Table, index: int, texts: list[str]) -> list[str]:
    """Values whose claims cost nothing, though the others' do. Claims that only wait for a price are the newest."""
    records = table.records()
    header = table.headers[index]
    if (
        "cost" not in table.roles
        or "claim_date" not in table.roles
        or table.is_chosen(index)
        or mentions(header, "not_a_status")
    ):
        return []
    is_paid = np.nan_to_num(amounts(records, table.roles["cost"], table.decimal)) != 0
    if is_paid.all():
        return []
    days = records.dates_in(table.roles["claim_date"]).values
    rows = {text: records.cells(index).holding([text]) for text in texts if not mentions(text, "accepted")}
    unpaid = [text for text, own in rows.items() if own.sum() >= _FEWEST_UNPAID and not is_paid[own].any()]
    others = ~records.cells(index).holding(unpaid)
    if not unpaid or not others.any() or is_paid[others].mean() < 1 - _MANY or np.isnan(days).all():
        return []
    return [text for text in unpaid if np.mean(days[rows[text]] > np.nanquantile(days, 1 - _MANY)) < 1 - _MANY]


def _with_question_on_words(table: Table, index: int, texts: list[str]) -> Table:
    """Beside words such as "Approved", a word that is not known may mean the opposite. Having been paid settles it,
    unless no word of a column of decisions is known."""
    records = table.records()
    header = table.headers[index]
    every = records.cells(index).sample()
    is_known = any(mentions(text, "accepted") or _reason(header, text) for text in every)
    is_foreign = means(header, "decision") and not is_known and 1 < len(every) <= _MOST_DECISIONS
    if is_foreign and any(text.lower() in table.read_as.words for text in every):
        return table
    is_beside_a_decision = any(mentions(text, "decided") for text in texts)
    if table.is_chosen(index) or mentions(header, "not_a_status") or not (is_beside_a_decision or is_foreign):
        return table
    is_paid = np.zeros(len(records.rows), bool)
    if "cost" in table.roles and not is_foreign:
        is_paid = np.nan_to_num(amounts(records, table.roles["cost"], table.decimal)) != 0
    rows = {text: records.cells(index).holding([text]) for text in texts if not mentions(text, "accepted")}
    unknown = [
        text
        for text, own in rows.items()
        if text.lower() not in table.read_as.words and own.sum() >= _FEWEST_UNPAID and is_paid[own].mean() < 0.5
    ]
    if not unknown:
        return table
    share = percent(sum(rows[text].mean() for text in unknown), 2)
    message = (
        f"{table.name}: it is not known whether the claims with {listed([f'“{text}”' for text in unknown])} in "
        f"“{header}” were failures. They are {share} of all. Say which (--word WORD=counts, or =left-out)."
    )
    return replace(table, questions=(*table.questions, Question("words", message)))


def _with_doubt(table: Table, index: int, texts: list[str]) -> Table:
    rows = table.records().cells(index).holding(texts).sum()
    message = (
        f"{table.name}: “{table.headers[index]}” says {listed(texts)} for {counted(rows, 'row')}. That column does "
        "not look like a status, so they count as claims. If they were not failures, leave them out "
        "(--word WORD=left-out)."
    )
    return replace(table, cautions=(*table.cautions, Caution("status-in-doubt", message)))


def _claims_in(table: Table) -> int:
    records = table.records()
    return len(records.rows) if table.kind == "claims" else int(records.cells(table.roles["claim_date"]).filled().sum())


def _with_caution_if_many(table: Table, before: int) -> Table:
    """What the user has left out needs no caution."""
    unasked = [
        word for word in table.words if word.meaning == "left-out" and word.text.lower() not in table.read_as.words
    ]
    dropped = min(sum(word.rows for word in unasked), before - _claims_in(table))
    if dropped <= _MANY * before:
        return table
    said = listed([f"“{word.text}” in “{word.column}”" for word in unasked])
    message = (
        f"{table.name}: {percent(dropped / before, 2)} of the claims are left out as no failures, for {said}. If they "
        "were failures, every rate and cost is too low: have them counted (--word WORD=counts)."
    )
    return replace(table, cautions=(*table.cautions, Caution("many-claims-left-out", message)))


def _without_campaign_codes(table: Table) -> Table:
    """Recall work is often booked under a failure code of its own."""
    if "mode" not in table.roles or len(table.sheet.columns[table.roles["mode"]].values) > _MOST_CODES:
        return table
    index = table.roles["mode"]
    cells = table.records().cells(index)
    codes = sorted(
        text for text in cells.sample(_MOST_CODES) if len(text) <= _LONGEST_STATUS and mentions(text, "campaign")
    )
    left_out = [text for text in codes if table.read_as.words.get(text.lower()) != "counts"]
    words = [
        Word(table.headers[index], text, int(cells.holding([text]).sum()), "left-out" if text in left_out else "counts")
        for text in codes
    ]
    table = replace(table, words=(*table.words, *words))
    return _without(table, index, left_out, "campaign") if left_out else table


def _with_campaign_readings(table: Table) -> Table:
    """A row whose kind of record is a recall is a reading of a sound unit. Its cost is campaign work all the same."""
    if "source" not in table.roles:
        return table
    cells = table.records().cells(table.roles["source"])
    recalls = [text for text in cells.sample() if is_reading(text) and mentions(text, "campaign")]
    return _with_campaigns(table, cells.holding(recalls))


def _with_campaigns(table: Table, rows: Mask) -> Table:
    found = Campaigns(int(rows.sum()), _cost_of(table.records(), rows))
    return replace(table, campaigns=table.campaigns.plus(found))


def _cost_of(records: Table, rows: Mask) -> float:
    if "cost" not in records.roles or "currency" in records.roles or not rows.any():
        return 0.0
    return float(np.nansum(amounts(records, records.roles["cost"], records.decimal)[rows]))


def _reason(header: str, text: str) -> str | None:
    """Why a row with this status is no failure, if it is none."""
    for reason in ("rejected", "campaign"):
        if (len(text) <= _LONGEST_STATUS and mentions(text, reason)) or (to_flag(text) and means(header, reason)):
            return reason
    return None


def _as_chosen(reason: str | None, meaning: str | None) -> str | None:
    return {"counts": None, "left-out": reason or "left-out"}.get(meaning or "", reason)


def _without(table: Table, index: int, texts: list[str], reason: str) -> Table:
    records = table.records()
    rows = records.cells(index).holding(texts)
    note = f"{_REASONS[reason]}, by “{table.headers[index]}” ({listed(texts)}): {counted(rows.sum(), 'row')}"
    if "cost" in table.roles and "currency" not in table.roles:
        note += f", for {amount(_cost_of(records, rows))} in all"
    if reason == "campaign":
        table = _with_campaigns(table, rows)
    table = replace(table, notes=(*table.notes, f"{note}. These are not counted as failures (--word)."))
    if table.kind == "claims":
        return table.skipping(reason, rows)
    dates = records.cells(table.roles["claim_date"])
    is_left_out = Cells.of(["", "yes"]).take(rows.astype(np.intp))
    blanked = Cells.joined([dates, is_left_out], lambda date, left_out: "" if left_out else date)
    return table.rewriting(table.roles["claim_date"], blanked)
