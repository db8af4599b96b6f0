"""Words for a unit's state that no language lists. The user says what they mean."""

from collections.abc import Sequence
from dataclasses import replace

from warrantyrel.base.errors import Caution
from warrantyrel.base.text import listed
from warrantyrel.tables.dates import is_date
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.roles import candidates, plain
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Question, Table, Word, find_header
from warrantyrel.tables.vocabulary import SURVIVED, state_of, to_flag

_MOST_WORDS = 30
_MOST_STATES = 6
# These name a state only if its words are known. Otherwise they may as well name groups.
_VAGUE_HEADERS = ("type", "category", "failure", "fail")


def apply_state_words(table: Table) -> Table:
    """Before the roles are given, so that the column is then known as the state."""
    chosen = {word: meaning for word, meaning in table.read_as.words.items() if meaning in ("failed", "running")}
    spelled = {word: "failed" if meaning == "failed" else "suspended" for word, meaning in chosen.items()}
    for index in _columns_of_words(table, any_rank=True) if chosen else ():
        cells = table.records().cells(index)
        if any(text.lower() in chosen for text in cells.sample()):
            return table.rewriting(index, Cells.joined([cells], lambda text: spelled.get(text.lower()) or text))
    return table


def question_lone_units(tables: Sequence[Table]) -> list[Table]:
    """With no claims beside it, a table of units that left service must itself say which of them failed."""
    if any(table.kind in ("claims", "fleet", "history") for table in tables):
        return list(tables)
    asked = [question_state_words(table, table.kind == "units" and "exit_date" in table.roles) for table in tables]
    return [_with_unread_columns(table) if table.kind == "units" and not table.questions else table for table in asked]


def _with_unread_columns(table: Table) -> Table:
    """Units with no claims may be a product that has not failed, or their failures may stand in an unread column."""
    unread = [index for index in table.untold_columns if table.cells(index).sample()]
    columns = {table.headers[index]: table.records().cells(index) for index in unread}
    if dated := [
        name for name, cells in columns.items() if all(map(is_date, cells.sample())) and not cells.filled().all()
    ]:
        message = (
            f"{table.name}: no column was recognised as saying which units failed. If "
            f"{' or '.join(f'“{name}”' for name in dated)} does, give it the role “Claim date” "
            "(--column claim_date=HEADER). If not, choose “no role” for it (--column none=HEADER)."
        )
        return replace(table, questions=(Question("columns", message),))
    if not unread:
        return table
    message = (
        f"{table.name}: no column was recognised as saying which units failed. If one of "
        f"{listed([f'“{table.headers[index]}”' for index in unread])} does, give it the role “Failed or not” or "
        "“Claim date” (--column state=HEADER, or claim_date=HEADER). If the claims are in another file, add it."
    )
    return replace(table, cautions=(*table.cautions, Caution("failures-unread", message)))


def question_state_words(table: Table, needs_a_state: bool = False) -> Table:
    """Lists the words for the window. It asks where a life table would otherwise lose rows, or have no survivors."""
    if table.words or "words" in (question.about for question in table.questions):
        return table
    if "state" in table.roles:
        index = table.roles["state"]
    elif needs_a_state or (table.kind == "life" and not {"survivors", "end"} & set(table.roles)):
        free = [at for at in table.free_columns if not table.is_chosen(at)]
        found = [at for at in _columns_of_words(table) if at in free] or [at for at in free if _has_a_state(table, at)]
        if not found:
            return table
        index = found[0]
    else:
        return table
    cells = table.sheet.columns[index].take(table.records().rows)
    texts = sorted(set(cells.sample()))
    if len(texts) > _MOST_WORDS or any(is_number(text) or to_flag(text) is not None for text in texts):
        return table
    rows = {text: int(cells.holding([text]).sum()) for text in texts}
    words = [Word(table.headers[index], text, rows[text], _meaning(table, text), True) for text in texts]
    unknown = [word for word in words if not word.meaning]
    if unknown or table.read_as.words:
        table = replace(table, words=(*table.words, *words))
    # A lone slip of the hand is only an unreadable cell.
    if not any(word.rows > 1 for word in unknown):
        return table
    message = (
        f"{table.name}: it is not known whether {listed([f'“{word.text}”' for word in unknown])} in "
        f"“{table.headers[index]}” means failed or still running. Say which (--word WORD=failed, or =running)."
    )
    return replace(table, questions=(*table.questions, Question("words", message)))


def _has_a_state(table: Table, index: int) -> bool:
    """Whether one of a column's few words is a known state. A single letter may as well name a group."""
    texts = set(table.cells(index).sample())
    return 1 < len(texts) <= _MOST_STATES and any(len(text) > 1 and state_of(text) is not None for text in texts)


def _meaning(table: Table, text: str) -> str:
    state = state_of(text)
    return table.read_as.words.get(text.lower()) or (
        "" if state is None else "running" if state == SURVIVED else "failed"
    )


def _columns_of_words(table: Table, any_rank: bool = False) -> list[int]:
    """Those with a few words, under a header that names a state or that the user gave that role."""
    given = [find_header(table.headers, header) for header, role in table.read_as.columns.items() if role == "state"]
    return [
        index
        for index, header in enumerate(table.headers)
        if index in given
        or (any_rank and _has_a_state(table, index))
        or any(role == "state" and (any_rank or plain(header) not in _VAGUE_HEADERS) for _, role in candidates(header))
        if 1 < len(table.cells(index).used()) <= _MOST_WORDS
    ]
