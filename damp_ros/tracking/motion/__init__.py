"""The motion models, the filter's history and the smoother."""
