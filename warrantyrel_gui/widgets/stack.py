"""The pages, one at a time, in whatever room the screen has."""

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QStackedWidget

from warrantyrel_gui.widgets.basics import scroll_area


class PageStack(QStackedWidget):
    """A page that does not fit scrolls within `frame`. Otherwise it would push the window past the screen's edge, and
    Wayland ends a program whose maximised window does that."""

    def __init__(self) -> None:
        super().__init__()
        self.frame = scroll_area(self)
        self.currentChanged.connect(self.updateGeometry)

    def minimumSizeHint(self) -> QSize:
        page = self.currentWidget()
        return page.minimumSizeHint() if page else QSize()

    def heightForWidth(self, width: int) -> int:
        # Given the height that a page would like, the frame would scroll one that can well be squeezed.
        return -1
