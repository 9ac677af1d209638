"""What people run. The `lastgate` command is the interface; the modules are private."""
