"""The names that pages show for participants, assets and sessions, looked up by id."""

from functools import cache, partial

from app.core.context import Context
from app.market.results.tables import UNSEEN_ASSET
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.assets.schemas import AssetView
from app.register.participants.models import Participant


class Names:
    """Looks names up, each once. An asset and its provider are named only to those who see it."""

    def __init__(self, context: Context) -> None:
        self._actor = context.actor
        self.session = cache(partial(context.db.get_one, MarketSession))
        self._party = cache(partial(context.db.get_one, Participant))
        self._asset = cache(partial(context.db.get_one, Asset))

    def party(self, participant_id: str) -> str:
        """Return a participant's name."""
        return self._party(participant_id).name

    def asset(self, asset_id: str) -> str:
        """Return an asset's name, or else its metering point."""
        asset = self._asset(asset_id)
        return asset.label if self.sees(asset) else UNSEEN_ASSET

    def provider(self, participant_id: str, asset_id: str) -> str | None:
        """Return the name of an asset's provider."""
        return self.party(participant_id) if self.sees(self._asset(asset_id)) else None

    def sees(self, asset: Asset) -> bool:
        """Return whether the actor may know an asset."""
        return self._actor.role == "operator" or self._actor.id in (asset.dso_id, asset.provider_id)


def label_of(asset: AssetView) -> str:
    """Return what people call an asset."""
    return asset.name or asset.metering_point
