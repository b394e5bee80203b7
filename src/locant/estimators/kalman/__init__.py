"""`ekf` and `imm`."""
