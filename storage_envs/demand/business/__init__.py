"""The demand charge of a business, whose load follows the week and a forecast of each day."""

__all__: list[str] = []
