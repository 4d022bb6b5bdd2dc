"""`damp calibrate`: from a bag to the files of a calibrated set-up."""
