"""Routes for product templates."""

from fastapi import APIRouter, Response

from app.core.errors import StaleVersionError
from app.core.http.parameters import IfMatch, OptionalIfMatch, PageQuery, PathId
from app.core.http.problems import VERSIONED, documented
from app.core.schemas import Page
from app.register.participants.auth import AnyCall, OperatorCall, OperatorCreation
from app.register.products import service
from app.register.products.schemas import TemplateTerms, TemplateView

router = APIRouter(prefix="/templates", tags=["templates"])


@router.post("", response_model=TemplateView, status_code=201)
def create_template(call: OperatorCreation, terms: TemplateTerms) -> Response:
    """The operator defines a product. Its sessions' offers and requests must keep its rules."""
    return call.create(lambda c: service.create(c, terms))


@router.get("", response_model=Page[TemplateView])
def list_templates(call: AnyCall, paging: PageQuery) -> Response:
    """Every product, for everyone."""
    return call.read(lambda c: service.list_all(c, paging))


@router.get("/{template_id}", response_model=TemplateView)
def get_template(call: AnyCall, template_id: PathId) -> Response:
    """A product's rules as they stand. A session shows those that it was created with."""
    return call.read(lambda c: TemplateView.of(service.get(c, template_id)))


@router.put("/{template_id}", response_model=TemplateView, responses=VERSIONED)
def replace_template(
    call: OperatorCall, template_id: PathId, terms: TemplateTerms, version: IfMatch
) -> Response:
    """The operator changes a product, or brings a retired one back. Sessions keep their rules."""
    return call.change(lambda c: service.replace(c, template_id, terms, version))


@router.delete(
    "/{template_id}", response_model=TemplateView, responses=documented(StaleVersionError)
)
def retire_template(call: OperatorCall, template_id: PathId, version: OptionalIfMatch) -> Response:
    """The operator keeps new sessions from using a product."""
    return call.change(lambda c: service.retire(c, template_id, version))
