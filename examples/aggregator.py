"""Bid for the open needs, hear the award, and acknowledge it.

Set FLEXCLEAR_URL and FLEXCLEAR_API_KEY, then run: python examples/aggregator.py
"""

from flexclear import Client

with Client() as market:
    assets = {asset.id: asset for asset in market.list_assets(status="approved")}
    helpful = {
        (need.session, effect.asset, need.direction)
        for need in market.list_needs()
        for effect in need.assets
        if isinstance(effect.active_power, list) or effect.active_power > 0
    }
    for session, asset, direction in sorted(helpful):
        market.submit_offer(
            session,
            asset=asset,
            direction="up" if direction == "up" else "down",
            quantity=assets[asset].max_up if direction == "up" else assets[asset].max_down,
            price=80,
            idempotency_key=f"{session}/{asset}/{direction}",  # A second run bids nothing twice.
        )

    waiting = {session for session, _, _ in helpful}
    for event in market.follow_events() if waiting else ():
        if (
            event.type in ("result.published", "session.cancelled")
            and event.data.session in waiting
        ):
            for order in market.list_orders(session=event.data.session, state="pending"):
                market.acknowledge_order(order.id)
                for step in order.schedule:
                    print(f"{step.starts:%d %b %H:%M %Z}: {step.quantity} MW {step.direction}")
            waiting.remove(event.data.session)
        if not waiting:
            break
