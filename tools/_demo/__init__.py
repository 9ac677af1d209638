"""`lastgate demo`: a simulated Nordic day, live over MQTT."""
