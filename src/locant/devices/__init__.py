"""What ranging boards print: bytes in, rounds of ranges out, with no I/O."""
