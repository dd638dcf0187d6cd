"""R-peak detectors, a file each, and the steps that they share."""
