"""Light and dark colours. The series colours are Okabe and Ito's, which stay apart under colour blindness."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

MODES = {"system": "As the &system", "light": "&Light", "dark": "&Dark"}


@dataclass(frozen=True)
class Colours:
    page: str
    panel: str
    text: str
    muted: str
    line: str
    edge: str
    accent: str
    on_accent: str
    chosen: str
    caution: str
    caution_edge: str
    problem: str
    problem_edge: str
    series: tuple[str, ...]


LIGHT = Colours(
    "#ffffff", "#f3f5f8", "#1c2430", "#5a6675", "#d5dbe3", "#a9b2be", "#0b6cb0", "#ffffff", "#dcebf7",
    "#fff6e0", "#e69f00", "#fdece5", "#d55e00",
    ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"),
)  # fmt: skip
DARK = Colours(
    "#1b2027", "#242b34", "#e6eaf0", "#a0abb9", "#3c4654", "#6b7787", "#56b4e9", "#10161d", "#27435a",
    "#3a3120", "#e69f00", "#41281e", "#f0793a",
    ("#56b4e9", "#f0793a", "#2fc79b", "#e093bf", "#f0e442", "#7f9cf5", "#bbbbbb"),
)  # fmt: skip

_STYLE = """
QLabel[look="title"] {{ font-size: {title}pt; font-weight: 600; }}
QLabel[look="headline"] {{ font-size: {headline}pt; font-weight: 600; }}
QLabel[look="heading"] {{ font-weight: 600; }}
QLabel[look="muted"] {{ color: {muted}; }}
QLabel[look="small"] {{ color: {muted}; font-size: {small}pt; }}
QLabel:disabled {{ color: {muted}; }}
QFrame[look="caution"] {{ background: {caution}; border-left: 3px solid {caution_edge}; }}
QFrame[look="problem"] {{ background: {problem}; border-left: 3px solid {problem_edge}; }}
QFrame[look="question"] {{ background: {chosen}; border-left: 3px solid {accent}; }}
QFrame[look="drop"] {{ background: {panel}; border: 2px dashed {line}; border-radius: 10px; }}
QScrollArea[look="panel"] {{ border: none; }}
QWidget[look="panel"], QStatusBar {{ background: {panel}; }}
QListWidget[look="steps"] {{ background: {panel}; border: none; border-right: 1px solid {line}; padding: 8px 6px;
    outline: none; font-size: {step}pt; }}
QListWidget[look="steps"]::item {{ padding: 9px 8px; border-radius: 5px; border: 1px solid transparent; }}
QListWidget[look="steps"]::item:selected {{ background: {chosen}; color: {text}; }}
QListWidget[look="steps"]::item:selected:focus {{ border-color: {accent}; }}
QPushButton[look="primary"] {{ background: {accent}; color: {on_accent}; border: 2px solid {accent};
    border-radius: 4px; padding: 5px 14px; font-weight: 600; }}
QPushButton[look="primary"]:focus {{ border-color: {text}; }}
QPushButton[look="primary"]:disabled {{ background: {line}; border-color: {line}; color: {muted}; }}
QPushButton[look="card"] {{ background: {page}; border: 1px solid {line}; border-radius: 8px; }}
QPushButton[look="card"]:hover, QPushButton[look="card"]:focus {{ border-color: {accent}; background: {chosen}; }}
QPushButton[look="link"] {{ background: none; border: none; color: {accent}; padding: 3px 0; text-align: left; }}
QPushButton[look="link"]:hover, QPushButton[look="link"]:focus {{ text-decoration: underline; }}
QPushButton[look="chip"] {{ background: {page}; border: 1px solid {accent}; border-radius: 10px; padding: 2px 10px; }}
QPushButton[look="chip"]:hover, QPushButton[look="chip"]:focus {{ border-color: {text}; }}
QLineEdit {{ border: 1px solid {edge}; border-radius: 3px; padding: 2px 3px; background: {page}; }}
QLineEdit:focus {{ border-color: {accent}; }}
QComboBox QLineEdit, QSpinBox QLineEdit {{ border: none; padding: 0; }}
QRadioButton::indicator:unchecked {{ width: 12px; height: 12px; border: 1px solid {edge}; border-radius: 7px;
    background: {page}; }}
QCheckBox::indicator:unchecked, QListWidget::indicator:unchecked {{ width: 12px; height: 12px;
    border: 1px solid {edge}; background: {page}; }}
QComboBox[asking="true"] {{ background: {caution}; border: 2px solid {caution_edge}; padding: 2px 4px; }}
QScrollArea[look="desk"], QWidget[look="desk"] {{ background: {line}; border: none; }}
QSplitter::handle:vertical {{ border-top: 1px dotted {edge}; margin-top: 3px; }}
QSplitter::handle:horizontal {{ border-right: 1px dotted {edge}; margin-right: 3px; }}
QSplitter::handle:hover {{ border-color: {accent}; }}
QTabWidget::pane {{ border: none; border-top: 1px solid {line}; top: -1px; }}
QTabBar::tab {{ background: transparent; color: {muted}; padding: 6px 10px; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {text}; border-bottom-color: {accent}; }}
QTabBar::tab:hover {{ color: {text}; }}
QTableView {{ border: 1px solid {line}; gridline-color: {line}; }}
QHeaderView {{ background: {panel}; }}
QHeaderView::section, QTableCornerButton::section {{ background: {panel}; color: {muted}; border: none;
    border-bottom: 1px solid {line}; padding: 3px 5px; }}
"""


def faded(colour: str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


def colours() -> Colours:
    return DARK if QApplication.palette().color(QPalette.ColorRole.Base).lightness() < 128 else LIGHT


def apply(mode: str) -> None:
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    system_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    tones = DARK if mode == "dark" or (mode == "system" and system_dark) else LIGHT
    role = QPalette.ColorRole
    palette = QPalette(QColor(tones.panel), QColor(tones.page))
    for colour, roles in (
        (tones.page, (role.Window, role.Base, role.ToolTipBase)),
        (tones.panel, (role.AlternateBase, role.Button)),
        (tones.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (tones.muted, (role.PlaceholderText,)),
        (tones.accent, (role.Highlight, role.Link, role.Accent)),
        (tones.on_accent, (role.HighlightedText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(tones.muted))
    size = app.font().pointSizeF()
    sizes = {"title": 2.4 * size, "headline": 1.3 * size, "step": 1.1 * size, "small": 0.92 * size}
    style = _STYLE.format(**vars(tones), **sizes)
    if style != app.styleSheet():
        app.setStyle("Fusion")
        app.setPalette(palette)
        app.setStyleSheet(style)
