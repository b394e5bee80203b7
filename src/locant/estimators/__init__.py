"""The filters, the first fix and the smoothers."""
