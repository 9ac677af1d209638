"""`lastgate replay`: days through the engine, with no broker and no waiting."""
