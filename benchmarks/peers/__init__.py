"""The filters that Locant is measured against, written as their own users would."""
