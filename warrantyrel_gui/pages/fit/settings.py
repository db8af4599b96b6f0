"""The Fit page's settings. The controls come from each analysis's own description of them."""

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.text import counted
from warrantyrel.fleet.views.factors import group_columns
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.fit.modes import ModesField
from warrantyrel_gui.pages.settings_form import SettingsForm
from warrantyrel_gui.widgets.basics import STRETCH, column, label, tip
from warrantyrel_gui.widgets.fields import ChoiceField, RadioField

_AS_RADIO_BUTTONS = ("ages", "censored")
_ON_OTHER_CONTROLS = ("weights", "modes", "codes")
_FITS = {name: kind.life for name, kind in KINDS.items() if kind.life and kind.is_a_fit}


class FitSettingsPanel:
    def __init__(self, document: Document) -> None:
        self._document = document
        self.question = RadioField("Question", {name: each.question for name, each in _FITS.items()})
        self.question.edited.connect(document.choose_model)
        self.forms = {name: SettingsForm(document, name, _AS_RADIO_BUTTONS, _ON_OTHER_CONTROLS) for name in _FITS}
        self.modes = ModesField(document)
        self.by = ChoiceField(
            "Compare groups by", {}, "fit each value of a column separately, and test for a difference"
        )
        self.by.edited.connect(lambda header: document.set_selection(by=header, apart=()))
        self.others = label(look="small")
        self.layout = column(
            self.question, self.others, self.modes, self.by, *self.forms.values(), STRETCH, margin=12, spacing=8
        )

    def refresh(self) -> None:
        document = self._document
        analysis = document.analysis
        fleet = document.built.first_failures
        self.question.show_value(analysis.name)
        lacking = {name: lacks for name, each in _FITS.items() if fleet and (lacks := each.lacks(fleet))}
        self.others.setText(f"{counted(len(lacking), 'other question')} would need more data.")
        self.others.setToolTip(
            tip("\n".join(f"{_FITS[name].question} Needs {what}." for name, what in lacking.items()))
        )
        self.others.setVisible(bool(lacking))
        for name, each in _FITS.items():
            suits = fleet and name not in lacking and each.suits(fleet)
            caption = each.credit if each is analysis else f"Suggested: {suits}." if suits else ""
            self.question.buttons[name].setVisible(name not in lacking or each is analysis)
            self.question.captions[name].setText(caption)
            self.question.captions[name].setVisible(bool(caption))
            self.question.buttons[name].setToolTip(tip(each.credit))
            self.forms[name].setVisible(each is analysis)
        self.modes.setVisible(analysis.name == "modes")
        self.modes.refresh()
        no_usage = {"life_in", "ignore_claim_ages"} if fleet and not fleet.has_usage else set()
        self.forms[analysis.name].refresh(hidden=no_usage)
        by = document.selection.by
        headers = dict.fromkeys([*group_columns(document.built.tables), *([by] if by else [])])
        none = "The lots set apart" if document.selection.apart else "No groups"
        self.by.combo.offer({None: none, **{header: header for header in headers}})
        self.by.show_value(by)
        self.by.setVisible(bool(headers))
