"""Every route of the OpenAPI document, called by every role with other parties' ids."""

import re

import pytest

from tests.support.market import QUERY, Party, bid, feeder_json
from tests.support.populated import arrange

OPERATOR, DSO, FSP, RIVAL = "operator", "dso", "fsp", "rival"
BUYERS = {OPERATOR, DSO}
EVERYONE = {*BUYERS, FSP, RIVAL, "other dso", "other fsp", "tso", "brp"}
DSOS, FSPS = {DSO, "other dso"}, {FSP, RIVAL, "other fsp"}
IN_MARKET = {*BUYERS, FSP, RIVAL}
METERING = {*DSOS, *FSPS, "tso"}

# Who gets past the access checks when the ids are those of `dso` and `fsp`. `rival` bids in the
# same sessions. A route that is missing here fails the test.
ADMITTED = {
    "get_me list_dsos list_assets list_sessions list_public_sessions": EVERYONE,
    "admit_participant list_participants issue_key rotate_key revoke_key": {OPERATOR},
    "create_user reset_password disable_user close_gate list_jobs": {OPERATOR},
    "get_two_factor_rule set_two_factor_rule": {OPERATOR},
    "get_sign_in_methods reset_two_factor unlink_single_sign_on": {OPERATOR},
    "get_public_access set_public_access": {OPERATOR},
    "invite_user amend_user issue_link enable_user amend_key": {OPERATOR},
    "list_applications admit_application decline_application": {OPERATOR},
    "get_application_intake set_application_intake": {OPERATOR},
    "submit_application": EVERYONE,
    "get_participant list_keys list_users": {OPERATOR, FSP},
    "list_tsos list_templates get_template": EVERYONE,
    "create_template replace_template retire_template list_concentration": {OPERATOR},
    "upload_grid create_session list_grids list_pools": {OPERATOR, *DSOS, "tso"},
    "cap_asset lift_cap": {DSO},
    "get_equipment": BUYERS,
    "get_today": EVERYONE - {"brp"},
    "remove_calendar_forecast": {DSO},
    "list_areas start_study list_studies get_study download_study cancel_study": BUYERS,
    "activate_pool": {"tso"},
    "share_grid": set(),
    "register_asset list_needs": FSPS,
    "upload_grid_version approve_asset reject_asset suspend_asset amend_session": {DSO},
    "upload_forecast set_impact_factors post_request post_requests draft_requests": {DSO},
    "upload_further_forecast remove_further_forecast": {DSO},
    "list_further_forecasts download_further_forecast get_schedule": BUYERS,
    "publish_drafts amend_request withdraw_request": {DSO},
    "get_grid list_grid_versions download_grid download_forecast get_impact_factors": BUYERS,
    "publish_result retry_clearing cancel_session list_requests get_request": BUYERS,
    "list_element_states download_case list_need_relief get_merit_order": BUYERS,
    "list_runs clear_again": BUYERS,
    "get_asset list_caps list_delivery_overrides": {*BUYERS, FSP},
    "amend_asset amend_offer withdraw_offer declare_availability get_availability": {FSP},
    "get_session get_result download_table get_receipts": IN_MARKET,
    "submit_offer submit_offers upload_offers": {FSP, RIVAL},
    "list_brps list_orders list_activated_energy list_calendars download_blank_table": EVERYONE,
    "list_events stream_events subscribe list_subscriptions": EVERYONE,
    "link_tso suspend_participant reinstate_participant": {OPERATOR},
    "get_outlook release_surplus list_moves list_elements": BUYERS,
    "hand_over_point release_order": {DSO},
    "retire_asset": {FSP},
    "get_order": {*BUYERS, FSP},
    "acknowledge_order decline_order end_standing_offer": {FSP},
    "list_deliveries retry_subscription unsubscribe": {FSP},
    "create_calendar": {OPERATOR, *DSOS, "tso"},
    "get_calendar": IN_MARKET,
    "replace_calendar upload_calendar_forecast list_calendar_forecasts": {DSO},
    "upload_requests upload_impact_factors": {DSO},
    "keep_standing_offer list_standing_offers": {FSP, RIVAL},
    "upload_assets": FSPS,
    "list_statements list_disputes list_contracts list_history": EVERYONE,
    "submit_readings upload_readings save_meter_mapping list_meter_mappings": METERING,
    "get_readings list_reading_versions back_test_baselines": {*BUYERS, FSP},
    "list_tests get_delivery_record get_line get_contract": {*BUYERS, FSP},
    "get_statement list_lines download_statement": {OPERATOR, FSP},
    "dispute_line": {DSO, FSP},
    "amend_contract declare_outage forget_meter_mapping": {FSP},
    "order_test set_baseline set_delivery": {DSO},
    "set_day_ahead_prices": BUYERS,
    "get_book": BUYERS,
    "top_up get_top_up_budget set_top_up_budget list_matches get_match": BUYERS,
    "confirm_match edit_match reject_match": BUYERS,
    "list_trades": EVERYONE,
    "get_purchase_trend get_congestion_trend": {OPERATOR, *DSOS, "tso"},
    "get_sale_trend": {OPERATOR, *FSPS},
    "get_market_trend get_signs_of_gaming": {OPERATOR},
    "download_trend": EVERYONE - {"brp"},
    "list_zones get_zone list_public_zones find_public_zones download_public_zones": EVERYONE,
    "list_zone_assets": {*BUYERS, *FSPS},
    "publish_zone": {*DSOS, "tso"},
    "redraw_zone rename_zone": {DSO},
    "withdraw_zone": BUYERS,
    "get_load_areas get_eligible_area get_session_load_areas get_request_eligible_area": BUYERS,
    "get_asset_areas": {FSP, RIVAL},
    "set_producers": {DSO},
    "list_allowances list_peer_trades": IN_MARKET,
    "list_peer_offers buy_from_peer": {FSP, RIVAL},
    "approve_assets upload_approvals": {*DSOS, "tso"},
    "list_bus_proposals propose_buses copy_session": {DSO},
    "resolve_dispute set_locale": {OPERATOR},
}
SEALED = {"list_offers": {FSP, RIVAL}, "get_offer": {FSP}}
UNSEALED = {"list_offers": IN_MARKET, "get_offer": {*BUYERS, FSP}}


@pytest.fixture
def parties(market):
    others = {"other dso": market.admit("dso"), "other fsp": market.admit("fsp")}
    market.asset(others["other fsp"], others["other dso"])
    own = {OPERATOR: market.operator, DSO: market.dso, FSP: market.fsp}
    return (
        own | others | {RIVAL: market.admit("fsp")} | {r: market.admit(r) for r in ("tso", "brp")}
    )


def operations(app, ids):
    """Yield each operation with a body that is valid, so that only access can refuse it."""
    document = app.openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items() if path.startswith("/api/v1") else ():
            content = operation.get("requestBody", {}).get("content", {})
            body = feeder_json() if "application/octet-stream" in content else None
            for name in re.findall(r"schemas/([\w-]+)", str(content)):
                body = document["components"]["schemas"][name]["examples"][0]
            yield operation["operationId"], method, path.removeprefix("/api/v1").format(**ids), body


@pytest.mark.parametrize(
    ("stage", "database_url"),
    [("open", "sqlite"), ("published", "postgresql")],
    indirect=["database_url"],
)
def test_every_route_with_every_role_leaks_nothing(app, market, parties, stage):
    ids = arrange(market, parties[RIVAL], parties["tso"])
    if stage == "published":
        market.clear(f"/sessions/{ids['session_id']}")
    admitted = {name: who for names, who in ADMITTED.items() for name in names.split()}
    admitted |= SEALED if stage == "open" else UNSEALED
    may_know = {
        (ids["grid_id"], "grid-secret", "line.1", "98765.43", "87654.32", "request-secret"): BUYERS,
        ("further-secret", "point-secret"): BUYERS,
        (ids["application_id"], "applicant-secret"): {OPERATOR},
        (ids["asset_id"], "meter-secret", "cap-secret", market.fsp.id): {*BUYERS, FSP},
        (ids["offer_id"], "76.5432", "offer-secret"): admitted["get_offer"],
        (ids["session_id"], ids["request_id"]): IN_MARKET,
        (ids["key_id"], "user-secret"): {OPERATOR, FSP},
        (ids["order_id"], ids["line_id"], "dispute-secret", "321.09"): {*BUYERS, FSP},
        ("standing-secret", "hook-secret", "mapping-secret"): {FSP},
    }
    calls = list(operations(app, ids))
    assert {name for name, *_ in calls} == admitted.keys()
    seen = dict.fromkeys(parties, "")

    def attempt(role, name, method, path, body):
        reply = parties[role].send(method, path, body, {"If-Match": "*"}, **QUERY)
        assert reply.status_code < 500
        assert (reply.status_code not in (403, 404)) == (role in admitted[name]), (
            role,
            name,
            reply.text,
        )
        # It must look the same as for an id that does not exist, but to one who sees all.
        if role not in admitted[name] and role != OPERATOR:
            unknown = parties[role].send(
                method, re.sub(r"_\w+", "_0", path), body, {"If-Match": "*"}, **QUERY
            )
            assert unknown.json() == reply.json() or name == "list_offers"
        return reply.text

    # Reads and forbidden writes come first, as they change nothing.
    for name, method, *call in calls:
        if not call[0].startswith(("/public/sessions", "/public/zones", "/public/applications")):
            Party(market.http, "fxc_wrong").refused(401, method, *call)
        for role in parties:
            if method == "get" or role not in admitted[name]:
                seen[role] += attempt(role, name, method, *call)
    public = ("/public", "/api/v1/public/zones", "/api/v1/public/zones/geojson")
    outside = [market.http.get(path).text for path in public]
    assert all(ids["zone_id"] in text and market.dso.id not in text for text in outside)
    seen["anyone"] = "".join(outside)
    for secrets, roles in may_know.items():
        for secret in secrets:
            knowing = {role for role, text in seen.items() if secret in text}
            assert set() < knowing <= roles, secret
    for name, method, *call in calls:
        for role in sorted(admitted[name]) if method != "get" else ():
            attempt(role, name, method, *call)


def test_ids_in_a_body_or_a_query_reach_no_other_partys_records(market, parties):
    ids = arrange(market, parties[RIVAL])
    stranger = parties["other dso"]
    outsider = parties["other fsp"]
    own_session, session = market.session(stranger), f"/sessions/{ids['session_id']}"

    assert "grid.id" in stranger.faults(
        "POST", "/sessions", market.new_session(grid={"id": ids["grid_id"]})
    )
    assert stranger.faults(
        "PUT", f"{own_session}/impact-factors", {"points": {"z": {ids["asset_id"]: 1}}}
    )
    assert stranger.faults("POST", f"{own_session}/requests/publish", {"ids": [ids["request_id"]]})
    outsider.refused(404, "GET", "/needs", session=ids["session_id"])
    foreign, unknown = (
        parties[RIVAL].faults("POST", f"{session}/offers", bid(asset, quantity=99))
        for asset in (ids["asset_id"], "ast_0")
    )
    assert foreign == unknown
