"""The assignments of Computer Integrated Surgery I (Russell Taylor, Johns Hopkins)."""
