"""What each kind of measurement is: its prediction and how it errs."""
