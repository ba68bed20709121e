"""Everyone reads the product templates, and the operator keeps them."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.products import service
from app.register.products.schemas import PERMITTABLE, TemplateTerms, TemplateView
from app.web.shared.delivery_rules import read_baseline, read_curve, read_release_pay
from app.web.shared.forms import Form
from app.web.shared.page_request import SignedIn

router = APIRouter(prefix="/products")


@router.get("")
def show_products(page: SignedIn) -> Response:
    """List the products, and offer the operator a new one."""
    with page.reading() as context:
        products = service.list_all(context, EVERYTHING).items
    return page.render(
        "register/products.html", products=products, product=None, conditions=PERMITTABLE
    )


@router.post("")
def create_product(page: SignedIn) -> Response:
    """Define a product."""
    with page.writing(or_show=show_products) as context:
        service.create(context, _terms(page.form, None))
        return page.done("/products", "The product is defined.")


@router.get("/{template_id}")
def show_product(page: SignedIn, template_id: PathId) -> Response:
    """Show the form that changes a product."""
    page.actor.require("operator")
    with page.reading() as context:
        product = TemplateView.of(service.get(context, template_id))
    return page.render(
        "register/products.html", products=[], product=product, conditions=PERMITTABLE
    )


@router.post("/{template_id}")
def change_product(page: SignedIn, template_id: PathId) -> Response:
    """Give a product new rules."""
    with page.writing(or_show=partial(show_product, template_id=template_id)) as context:
        terms = _terms(page.form, TemplateView.of(service.get(context, template_id)))
        service.replace(context, template_id, terms, page.form.whole("version"))
        return page.done("/products", "The product is changed, for new sessions.")


@router.post("/{template_id}/retire")
def retire_product(page: SignedIn, template_id: PathId) -> Response:
    """Keep new sessions from using a product."""
    with page.writing(or_show=show_products) as context:
        service.retire(context, template_id, None)
        return page.done("/products", "The product is retired.")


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
        notice_minutes=form.whole("notice_minutes"),
        readings_days=form.whole("readings_days"),
        brp_compensation=form.flag("brp_compensation"),
        prequalification=form.flag("prequalification"),
        **{name: form.number(name) for name in numbers},
    )
