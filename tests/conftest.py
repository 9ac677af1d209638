"""A background job of a shell ignores Ctrl-C, and so would its children. Some tests press it."""

import signal

signal.signal(signal.SIGINT, signal.default_int_handler)
