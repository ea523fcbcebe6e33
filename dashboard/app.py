"""Builds the Dash app."""

from pathlib import Path

from dash import Dash

from dashboard.library import Library
from dashboard.pages import live


def create_app(runs: Path) -> Dash:
    assets = Path(__file__).parent / "assets"
    app = Dash(__name__, title="avfmon", update_title="", assets_folder=str(assets), serve_locally=True)
    app.layout = live.layout()
    live.register(app, Library(runs))
    return app
