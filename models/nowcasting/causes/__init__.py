"""The nowcast by cause, while results are pending."""
