"""The Dash app. It reads stored runs only."""
