"""Where the icon and the examples are."""

from pathlib import Path


def resource(*parts: str) -> Path:
    """A wheel holds `resources/` inside the package; a checkout holds it beside `core/`."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "resources"
    return (inside if inside.is_dir() else package.parents[1] / "resources").joinpath(*parts)
