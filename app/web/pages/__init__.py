"""The pages. They call the same services as the API."""

from app.web.pages import (
    account,
    asset_delivery,
    assets,
    bidding,
    calendars,
    contracts,
    events,
    grids,
    history,
    jobs,
    metering,
    needs,
    orders,
    overview,
    participants,
    pools,
    products,
    public,
    result,
    result_data,
    review,
    session,
    session_settings,
    statements,
    studies,
    uploads,
)

# A fixed address such as `/sessions/new` must be matched before `/sessions/{session_id}`.
MODULES = (
    *(account, overview, session_settings, session, needs, bidding, result, result_data, review),
    *(uploads, calendars, orders, events, metering, statements, contracts, asset_delivery),
    *(studies, pools, products, grids, assets, participants, jobs, history, public),
)
