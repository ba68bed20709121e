"""FlexOffers, sealed until the gate closes."""
