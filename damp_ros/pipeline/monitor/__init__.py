"""Names the errors of the set-up that the residuals of many frames show."""
