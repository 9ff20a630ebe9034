import pytest
from PyQt5.QtWidgets import QApplication


@pytest.fixture(scope="session")
def application():
    return QApplication.instance() or QApplication(["test", "-platform", "offscreen"])
