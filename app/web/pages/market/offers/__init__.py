"""The provider's page of a session, with its forms and tables."""
