"""The operator keeps the product templates, and everyone reads them."""

from sqlalchemy import select

from app.core.context import Context, require_version
from app.core.database import lock
from app.core.errors import require_found
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.register.products.models import Template
from app.register.products.schemas import TemplateTerms, TemplateView


def create(context: Context, terms: TemplateTerms) -> TemplateView:
    """Store a template."""
    context.actor.require("operator")
    template = Template(
        id=new_id("tpl"),
        terms_json=terms.model_dump(mode="json"),
        retired=False,
        version=1,
        created_at=context.now(),
    )
    context.db.add(template)
    return TemplateView.of(template)


def replace(
    context: Context, template_id: str, terms: TemplateTerms, version: int | None
) -> TemplateView:
    """Give a template new rules, for the sessions that are created from now on."""
    template = _locked(context, template_id, version)
    template.terms_json, template.retired = terms.model_dump(mode="json"), False
    return TemplateView.of(template)


def retire(context: Context, template_id: str, version: int | None) -> TemplateView:
    """Keep new sessions from using a template."""
    template = _locked(context, template_id, version)
    template.retired = True
    return TemplateView.of(template)


def get(context: Context, template_id: str) -> Template:
    """Return a template."""
    return require_found(context.db.get(Template, template_id), "template")


def list_all(context: Context, paging: Paging) -> Page[TemplateView]:
    """List the templates, retired ones too."""
    return paging.fetch(context.db, select(Template), Template.id, TemplateView.of)


def _locked(context: Context, template_id: str, version: int | None) -> Template:
    context.actor.require("operator")
    lock(context.db, template_id)
    template = get(context, template_id)
    require_version(template.version, version)
    template.version += 1
    return template
