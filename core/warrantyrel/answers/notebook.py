"""How a public result shows itself: as a sentence, as DataFrames, in a notebook, and in a pickle."""

from __future__ import annotations

import html
import textwrap
from functools import singledispatch
from typing import Any

from warrantyrel.answers.answer import Answer
from warrantyrel.base.arrays import pd
from warrantyrel.base.text import Figure

_WIDTH = 100
_MOST_CAUTIONS = 3
_MOST_NOTEBOOK_ROWS = 15


@singledispatch
def answer_of(result: object) -> Answer:
    """Each analysis registers the answer of its own public class."""
    raise NotImplementedError


class Presented:
    @property
    def summary(self) -> str:
        """The result in a sentence or two."""
        return answer_of(self).headline

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, by its title, with numbers at their full precision."""
        return {title: _as_frame(rows) for title, rows in answer_of(self).whole_tables().items()}

    def __repr__(self) -> str:
        shown = answer_of(self)
        lines = [textwrap.fill(f"{type(self).__name__}: {shown.headline}", _WIDTH, subsequent_indent="  ")]
        lines += [textwrap.shorten(f"Caution: {each.message}", _WIDTH) for each in shown.cautions[:_MOST_CAUTIONS]]
        more = len(shown.cautions) - _MOST_CAUTIONS
        return "\n".join([*lines, *[f"And {more} more in .cautions."] * (more > 0)])

    def _repr_html_(self) -> str:
        shown = answer_of(self)
        parts = [f"<p><strong>{html.escape(shown.headline)}</strong></p>"]
        parts += [f"<p>Caution: {html.escape(each.message)}</p>" for each in shown.cautions]
        for table in shown.tables[:1]:
            header, *body = (list(map(str, row)) for row in table.rows())
            frame = pd.DataFrame(body, columns=header)
            parts.append(frame.to_html(index=False, max_rows=_MOST_NOTEBOOK_ROWS, na_rep=""))
        # A notebook takes what lies between two dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def __reduce__(self) -> tuple[Any, ...]:
        from warrantyrel.base import pickling

        # Naming the registered class makes a new process import the module that registers it.
        return pickling.loads, (pickling.dumps(self, Presented), answer_of.dispatch(type(self)))


def _as_frame(rows: list[list[str]]) -> pd.DataFrame:
    """An estimate with bounds gives three columns. A short row ends in the reason why it has no figures."""
    header, *body = rows
    columns: dict[str, list[object]] = {}
    for at, title in enumerate(header):
        cells = [row[at] if len(row) == len(header) or at < len(row) - 1 else "" for row in body]
        name = str(title) or "Name"
        name = f"{header[at - 1]}: {name.lower()}" if name in columns else name
        figures = [cell if isinstance(cell, Figure) else Figure("", None) for cell in cells]
        if not any(isinstance(cell, Figure) and cell.kind != "date" for cell in cells):
            columns[name] = list(map(str, cells))
            continue
        columns[name] = [_value(figure) for figure in figures]
        if any(figure.bounds for figure in figures):
            for side, word in enumerate(("lower", "upper")):
                columns[f"{name} {word}"] = [_value(each.bounds[side] if each.bounds else None) for each in figures]
    if any(len(row) < len(header) for row in body):
        columns["No estimate because"] = [row[-1] if len(row) < len(header) else "" for row in body]
    return pd.DataFrame(columns)


def _value(figure: Figure | None) -> float:
    return float("nan") if figure is None or figure.value is None else float(figure.value)
