"""The coming hours across all sessions, for a control room and for a trader."""
