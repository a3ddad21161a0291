"""What the roles tell each other through Redis, beyond the gateway's detections stream."""
