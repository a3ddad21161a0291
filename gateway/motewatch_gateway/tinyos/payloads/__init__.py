"""The parts of the interpreter: fields, counters, clocks, thresholds and text. No I/O."""
