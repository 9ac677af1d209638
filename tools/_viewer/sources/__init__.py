"""Where the viewer's market comes from: a broker, or a recording."""
