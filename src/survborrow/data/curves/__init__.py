"""Published Kaplan-Meier curves, rebuilt as subjects."""
