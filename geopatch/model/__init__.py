"""From a survey to predictions: fitting, trend, transforms and calibration."""
