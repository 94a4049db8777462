"""Live signal from a board, an LSL stream, BrainFlow or a file, behind one interface."""
