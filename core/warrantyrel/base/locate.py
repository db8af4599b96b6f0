"""Where the icon, the examples and the manual are."""

from pathlib import Path


def resource(*parts: str) -> Path:
    """A wheel or a bundle holds `resources/` inside the package, with the manual in it. A checkout holds both
    `resources/` and `docs/` beside `core/`."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "resources"
    checkout = package.parents[1]
    return (inside if inside.is_dir() else checkout if parts[0] == "docs" else checkout / "resources").joinpath(*parts)
