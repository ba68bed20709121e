"""The pages. They call the same services as the API."""

from app.web.pages import (
    account,
    assets,
    bidding,
    calendars,
    events,
    grids,
    jobs,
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
    studies,
    uploads,
)

# A fixed address such as `/sessions/new` must be matched before `/sessions/{session_id}`.
MODULES = (
    *(account, overview, session_settings, session, needs, bidding, result, result_data, review),
    *(uploads, calendars, orders, events),
    *(studies, pools, products, grids, assets, participants, jobs, public),
)
