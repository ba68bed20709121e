"""Everyone reads the product templates, and the operator keeps them."""

from functools import partial

from fastapi import APIRouter, Response

from app.context import Context
from app.http.parameters import PathId
from app.products import service
from app.products.schemas import PERMITTABLE, TemplateTerms, TemplateView
from app.schemas import EVERYTHING
from app.web.delivery_rules import read_baseline, read_curve, read_release_pay
from app.web.forms import Form
from app.web.visit import SignedIn

router = APIRouter(prefix="/products")


@router.get("")
def show_products(visit: SignedIn) -> Response:
    """List the products, and offer the operator a new one."""
    with visit.reading() as context:
        products = service.list_all(context, EVERYTHING).items
    return visit.page("products.html", products=products, product=None, conditions=PERMITTABLE)


@router.post("")
def create_product(visit: SignedIn) -> Response:
    """Define a product."""

    def act(context: Context) -> Response:
        service.create(context, _terms(visit.form, None))
        return visit.done("/products", "The product is defined.")

    return visit.submit(act, show_products)


@router.get("/{template_id}")
def show_product(visit: SignedIn, template_id: PathId) -> Response:
    """Offer to change a product."""
    visit.actor.require("operator")
    with visit.reading() as context:
        product = TemplateView.of(service.get(context, template_id))
    return visit.page("products.html", products=[], product=product, conditions=PERMITTABLE)


@router.post("/{template_id}")
def change_product(visit: SignedIn, template_id: PathId) -> Response:
    """Give a product new rules."""

    def act(context: Context) -> Response:
        terms = _terms(visit.form, TemplateView.of(service.get(context, template_id)))
        service.replace(context, template_id, terms, visit.form.whole("version"))
        return visit.done("/products", "The product is changed, for new sessions.")

    return visit.submit(act, partial(show_product, template_id=template_id))


@router.post("/{template_id}/retire")
def retire_product(visit: SignedIn, template_id: PathId) -> Response:
    """Keep new sessions from using a product."""

    def act(context: Context) -> Response:
        service.retire(context, template_id, None)
        return visit.done("/products", "The product is retired.")

    return visit.submit(act, show_products)


def _terms(form: Form, before: TemplateTerms | None) -> TemplateTerms:
    numbers = ("min_quantity", "max_quantity", "step", "min_price", "max_price")
    permitted = form.values.get("conditions", [])
    return form.build(
        TemplateTerms,
        name=form.text("name"),
        period_minutes=form.whole("period_minutes"),
        pricing=form.text("pricing"),
        conditions=None if set(permitted) == set(PERMITTABLE) else permitted,
        baseline=read_baseline(form, before.baseline if before else None),
        payment_curve=read_curve(form),
        release_pay=read_release_pay(form) if "release_pay" in form.values else None,
        readings_days=form.whole("readings_days"),
        brp_compensation=form.flag("brp_compensation"),
        prequalification=form.flag("prequalification"),
        **{name: form.number(name) for name in numbers},
    )
