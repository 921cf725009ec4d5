"""The offline step: from a trial's rows to a frozen model. Only this package imports scikit-learn."""
