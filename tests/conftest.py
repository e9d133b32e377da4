import pytest


@pytest.fixture
def without_reports(request, monkeypatch):
    """A report takes longer than a small run, so only a test marked `report` gets one."""
    if not request.node.get_closest_marker("report"):
        monkeypatch.setattr("feederlab.running.runner.write_report", lambda results: None)
