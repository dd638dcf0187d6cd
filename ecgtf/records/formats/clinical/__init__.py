"""The files of electrocardiographs: DICOM, and GE MUSE, Philips and HL7 aECG XML."""
