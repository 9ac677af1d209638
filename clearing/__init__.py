"""After the gate: balancing, settlement and reserves. All of it is private."""
