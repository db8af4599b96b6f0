"""The Claims page: how the product is doing."""
