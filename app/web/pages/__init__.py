"""The pages. They call the same services as the API."""

from app.web.pages import (
    account,
    assets,
    bidding,
    grids,
    jobs,
    needs,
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
)

# `/sessions/new` must be matched before `/sessions/{session_id}`.
MODULES = (
    *(account, overview, session_settings, session, needs, bidding, result, result_data, review),
    *(studies, pools, products, grids, assets, participants, jobs, public),
)
