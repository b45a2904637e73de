"""Many boxes behind an MQTT broker: what a box publishes, and the gateway that serves them all."""
