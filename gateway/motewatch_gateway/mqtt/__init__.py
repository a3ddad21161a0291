"""MQTT: the way to a broker, and what its messages mean."""
