"""Events in a market of this process, and a dispatcher that the test drives."""

from app.core.events.feed import emit
from app.core.settings import Settings
from app.register.subscriptions import dispatcher


def tell(market, party, message):
    with market.platform.writing() as context:
        emit(context, [party.id], "gate.closed", message)


def allow(market, **settings):
    present = market.platform.settings.model_dump()
    market.platform.settings = Settings(**present | {"webhook_networks": "127.0.0.1"} | settings)


def push(market):
    for subscription in dispatcher.due_subscriptions(market.platform):
        dispatcher.deliver(market.platform, subscription)


def errors_of(party, subscription):
    attempts = party.items(f"/subscriptions/{subscription['id']}/deliveries")
    return [attempt["error"] for attempt in attempts]
