"""Where verdicts and clean samples go: pins, a serial port, LSL, the terminal and a file.

An alert has `show(status)`, which never blocks, and `close()`.
"""
