"""Questions about a design: power, size, calibration, sensitivity and prediction."""
