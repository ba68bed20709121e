"""The form that uploads a table: its options, and its button for a dry run."""

from app.web.forms import Form
from flexclear.model.table_options import TableOptions


def read_options(form: Form) -> TableOptions:
    """Return what settles a file that could be read in more than one way."""
    return form.build(TableOptions, **{name: form.text(name) for name in TableOptions.model_fields})
