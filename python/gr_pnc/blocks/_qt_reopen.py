"""A window that starts afresh, for a setting that cannot change while its flowgraph runs."""

from collections.abc import Callable
from typing import Any

from PyQt5.QtWidgets import QApplication, QDoubleSpinBox


def reopen(window: Any, prepare: Callable[[Any], object], **parameters: Any) -> None:
    """Replace a Companion flowgraph's window by a new one, with other values of its Parameters.

    It keeps the old one's place and sliders, and becomes its `successor`.

    prepare: gets the new flowgraph before it starts, as `snippets_main_after_init` must.
    """
    window.stop()
    window.wait()
    new = window.successor = type(window)(**parameters)
    prepare(new)
    for before, after in zip(*(w.findChildren(QDoubleSpinBox) for w in (window, new)), strict=True):
        after.setValue(before.value())
    new.setGeometry(window.geometry())
    new.start()
    new.show()
    window.close()
    if application := QApplication.instance():  # Ctrl-C stops only the first flowgraph
        application.aboutToQuit.connect(new.close)
