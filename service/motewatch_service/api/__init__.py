"""The HTTP interface: REST, the websocket feed and the dashboard."""
