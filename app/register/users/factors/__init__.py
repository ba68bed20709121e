"""What proves a person beside a password: the codes of an app, and an identity provider."""
