"""A form whose values come from a stored record or from the address."""

from app.web.shared.forms import Form


class Prefilled(Form):
    """A form that shows its values, just as a refused one shows its input."""

    @property
    def is_back(self) -> bool:
        """Its fields take their values from it."""
        return True
